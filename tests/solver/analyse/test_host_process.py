"""Ordering with METIS leaves the signals, the rand() and the threads of the program alone."""

import ctypes
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymetis
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._analyse import metis
from rcp_plugin.testing import helmholtz

from ..checks import run_python

libc = ctypes.CDLL(None)
only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="METIS is isolated on Linux")


def graph(*grid):
    A = sp.csr_array(helmholtz(grid))
    return A.indptr, A.indices


def order(starts, columns, weights=None):
    return metis.nested_dissection(starts, columns, weights)


@pytest.fixture(params=["isolated", "through pymetis"])
def either_route(request, monkeypatch):
    if request.param == "through pymetis":
        monkeypatch.setattr(metis, "_load_metis", lambda: (pymetis, None))


def handling_of(number):
    """The handler and flags in a `struct sigaction`, whose mask is partly uninitialized."""
    action = ctypes.create_string_buffer(512)
    assert libc.sigaction(number, None, action) == 0
    return action.raw[:16], action.raw[136:140]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGABRT])
def test_signal_handlers_keep_their_flags(either_route, number):
    previous = signal.signal(number, lambda *_: None)
    try:
        before = handling_of(number)
        assert rcp.analyze(helmholtz((9, 9, 9)), ordering="metis").ordering == "metis"
        assert handling_of(number) == before
    finally:
        signal.signal(number, previous)


@only_on_linux
def test_rand_goes_on_where_it_was():
    libc.srand(7)
    expected = [libc.rand() for _ in range(4)]
    libc.srand(7)
    found = [libc.rand(), libc.rand()]
    rcp.analyze(helmholtz((9, 9, 9)), ordering="metis")
    assert [*found, libc.rand(), libc.rand()] == expected


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("grid", [(2, 1), (40, 50), (18, 18, 18)])
def test_the_order_is_that_of_pymetis(either_route, grid, weighted):
    starts, columns = graph(*grid)
    weights = np.random.default_rng(0).integers(1, 3, starts.size - 1) if weighted else None
    found = order(starts, columns, weights)
    neighbours = [row[row != k].tolist() for k, row in enumerate(np.split(columns, starts[1:-1]))]
    assert found.tolist() == list(pymetis.nested_dissection(neighbours, vweights=weights)[0])


@only_on_linux
def test_threads_that_order_or_call_rand_do_not_disturb_each_other():
    pattern = graph(16, 16, 16)
    expected = order(*pattern)
    with ThreadPoolExecutor(4) as pool:
        orders = [pool.submit(order, *pattern) for _ in range(4)]
        while not all(future.done() for future in orders):
            libc.rand()
    assert all(np.array_equal(future.result(), expected) for future in orders)


@only_on_linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_from_another_thread_reaches_its_handler_while_metis_runs(number):
    """Signals that wait for a call's end are merged, so three in one call prove that it listens."""
    small, large = graph(9, 9, 9), graph(60, 60, 60)
    expected, places, done = order(*small), [], threading.Event()

    def handle(_, frame):
        if frame.f_code is not metis._order_in_isolation.__code__ or done.is_set():
            return
        places.append(frame.f_lasti)
        if places[-3:] == places[-1:] * 3:
            done.set()
            assert np.array_equal(order(*small), expected)
            raise KeyboardInterrupt

    def keep_sending():
        while not done.wait(0.02):
            os.kill(os.getpid(), number)

    previous, sender = signal.signal(number, handle), threading.Thread(target=keep_sending)
    sender.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            order(*large)
    finally:
        done.set()
        sender.join()
        signal.signal(number, previous)
    assert np.array_equal(order(*small), expected)


def test_a_long_ordering_does_not_start_the_host_program(tmp_path, monkeypatch):
    """In an embedded interpreter, that is what `sys.executable` names."""
    host = tmp_path / "host"
    host.write_text('#!/bin/sh\ntouch "$0.started"\n')
    host.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(host))
    assert rcp.analyze(helmholtz((300, 300)), ordering="metis").ordering == "metis"
    assert not host.with_suffix(".started").exists()


@only_on_linux
@pytest.mark.skipif("RCP_SANITIZER" in os.environ, reason="sanitizers reserve terabytes")
def test_running_out_of_memory_in_metis_is_a_memory_error():
    source = """
        import resource, scipy.sparse as sp
        from rcp_plugin import _core
        from rcp_plugin._analyse import metis
        from rcp_plugin.testing import helmholtz

        run_metis = _core.run_metis

        def without_memory(*arguments):
            limits = resource.getrlimit(resource.RLIMIT_AS)
            resource.setrlimit(resource.RLIMIT_AS, (0, limits[1]))
            try:
                return run_metis(*arguments)
            finally:
                resource.setrlimit(resource.RLIMIT_AS, limits)

        _core.run_metis = without_memory
        A = sp.csr_array(helmholtz((700, 700)))
        try:
            metis.nested_dissection(A.indptr, A.indices, None)
        except MemoryError as error:
            print(error)
    """
    assert "METIS ran out of memory" in run_python(source)
