"""The ordering "metis": with pymetis, and without it."""

import ctypes
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._analyse import metis
from rcp_plugin.testing import helmholtz

from ..checks import run_python


@pytest.fixture
def pymetis():
    return pytest.importorskip("pymetis")


def graph(*grid):
    A = sp.csr_array(helmholtz(grid))
    return A.indptr, A.indices


def handling_of(number):
    """The handler and flags in a `struct sigaction`, whose mask is partly uninitialized."""
    action = ctypes.create_string_buffer(512)
    assert ctypes.CDLL(None).sigaction(number, None, action) == 0
    return action.raw[:16], action.raw[136:140]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sigaction")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGABRT])
def test_signal_handlers_keep_their_flags(pymetis, number):
    previous = signal.signal(number, lambda *_: None)
    try:
        before = handling_of(number)
        assert rcp.analyze(helmholtz((9, 9, 9)), ordering="metis").ordering == "metis"
        assert handling_of(number) == before
    finally:
        signal.signal(number, previous)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("grid", [(2, 1), (40, 50), (18, 18, 18)])
def test_the_order_is_that_of_pymetis(pymetis, grid, weighted):
    starts, columns = graph(*grid)
    weights = np.random.default_rng(0).integers(1, 3, starts.size - 1) if weighted else None
    found = metis.nested_dissection(starts, columns, weights)
    neighbours = [row[row != k].tolist() for k, row in enumerate(np.split(columns, starts[1:-1]))]
    assert found.tolist() == list(pymetis.nested_dissection(neighbours, vweights=weights)[0])


def test_threads_that_order_do_not_disturb_each_other(pymetis):
    pattern = (*graph(16, 16, 16), None)
    expected = metis.nested_dissection(*pattern)
    with ThreadPoolExecutor(4) as pool:
        orders = [pool.submit(metis.nested_dissection, *pattern) for _ in range(4)]
    assert all(np.array_equal(future.result(), expected) for future in orders)


def test_without_pymetis_the_caller_is_warned_once_and_gets_nd():
    source = """
        import sys, warnings
        sys.modules["pymetis"] = None
        import numpy as np, rcp_plugin as rcp
        from rcp_plugin.testing import helmholtz

        A = helmholtz((9, 9, 9))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            F = rcp.factorize(A, ordering="metis")
        (warning,) = caught
        assert np.array_equal(F.perm, rcp.factorize(A, ordering="nd").perm)
        print(F.stats.ordering, warning.filename, warning.message)
    """
    assert run_python(source).startswith('nd <string> ordering="metis" needs pymetis')
