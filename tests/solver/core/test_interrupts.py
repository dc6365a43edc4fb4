"""Ctrl-C reaches a running ordering or factorization."""

import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin.testing import helmholtz

from ..builders import arrow, random_symmetric
from ..checks import assert_solves


@pytest.fixture
def ctrl_c_inside_a_compiled_call():
    """Signals that wait for a call's end are merged, so three in one call prove that it listens."""
    places, done = [], threading.Event()

    def handle(number, frame):
        places.append((frame, frame.f_lasti))
        if places[-3:] == places[-1:] * 3 and not done.is_set():
            done.set()
            signal.default_int_handler(number, frame)

    def keep_pressing():
        while not done.wait(0.02):
            signal.raise_signal(signal.SIGINT)

    previous, user = signal.signal(signal.SIGINT, handle), threading.Thread(target=keep_pressing)
    yield user.start
    done.set()
    if user.ident is not None:
        user.join()
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("threads", [1, 2, 64])
@pytest.mark.parametrize("form", [sp.csr_array.toarray, sp.csr_array], ids=["dense", "sparse"])
def test_an_interrupted_refactor_leaves_all_usable(ctrl_c_inside_a_compiled_call, form, threads):
    n = 3000
    slow = form(arrow(n))
    plan = rcp.analyze(slow, ordering="natural", block_size=1, threads=threads)
    F = plan.factorize(sp.csr_array((n, n)))
    ctrl_c_inside_a_compiled_call()
    with pytest.raises(KeyboardInterrupt):
        F.refactor(slow)
    assert F.inertia == (0, 0, n)
    assert not F.solve(np.zeros(n)).any()
    A = form(sp.csr_array(random_symmetric(300)))
    assert_solves(A, rcp.factorize(A, threads=threads))


@pytest.mark.parametrize("threads", [1, 2, 64])
def test_an_interrupted_dissection_leaves_all_usable(ctrl_c_inside_a_compiled_call, threads):
    A = sp.csr_array(helmholtz((40, 40, 40)))
    pattern = _core.Pattern(A.indptr.astype(np.int64), A.indices, _core.Triangle.WHOLE)
    ctrl_c_inside_a_compiled_call()
    with pytest.raises(KeyboardInterrupt):
        pattern.nested_dissection(None, leaf_size=10, trials=2000, threads=threads)
    A = helmholtz((10, 10, 10))
    assert_solves(A, rcp.factorize(A, ordering="nd", threads=threads))
