"""A forked child can use the library, whatever its parent had done or was doing with it."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin.testing import helmholtz

from ..checks import run_python

# A child that hangs is ended by its alarm, and reported with that signal's number.
PREAMBLE = """
        import os, signal, sys, threading, time
        import numpy as np, rcp_plugin as rcp
        from rcp_plugin.testing import helmholtz

        A, b = helmholtz((12, 12, 12)), np.ones(12**3)

        def in_a_child(check):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(0 if check() else 1)
            print(os.waitpid(child, 0)[1], flush=True)
"""

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows has no fork")
forks_beside_a_thread = pytest.mark.skipif(
    "RCP_SANITIZER" in os.environ,
    reason="unlike the C library's allocator, a sanitizer's can stay locked in a forked child",
)


@forks
def test_a_fork_after_use():
    source = """
        F = rcp.factorize(A, threads=3)
        x = F.solve(b)
        time.sleep(1)  # until the solver's threads are asleep
        in_a_child(lambda: np.array_equal([F.solve(b), rcp.solve(A, b, threads=3)], [x, x]))
    """
    assert run_python(PREAMBLE + source) == "0"


@forks
@forks_beside_a_thread
def test_forks_while_another_thread_factors():
    source = """
        F = rcp.factorize(A, threads=3)
        x, done = F.solve(b), threading.Event()

        def keep_busy():
            while not done.is_set():
                rcp.factorize(A, threads=2).refactor(A)

        threading.Thread(target=keep_busy).start()
        for _ in range(25):
            in_a_child(lambda: np.array_equal([F.solve(b), rcp.solve(A, b, threads=3)], [x, x]))
        done.set()
    """
    assert run_python(PREAMBLE + source).split() == ["0"] * 25


@forks
@forks_beside_a_thread
def test_a_fork_while_another_thread_first_needs_metis():
    pytest.importorskip("pymetis")
    source = """
        importing = threading.Event()

        def linger(event, arguments):
            if event == "exec" and "pymetis" in arguments[0].co_filename and not importing.is_set():
                importing.set()
                time.sleep(0.5)

        sys.addaudithook(linger)
        threading.Thread(target=lambda: rcp.analyze(A, ordering="metis")).start()
        assert importing.wait(60)
        in_a_child(lambda: rcp.analyze(A, ordering="metis").ordering == "metis")
    """
    assert run_python(PREAMBLE + source) == "0"


def test_separate_factorizations_share_no_lock(monkeypatch):
    """A child that is forked while such a lock is held would wait for it for ever."""
    both_inside, build = threading.Barrier(2, timeout=20), _core.AssemblyTree

    def build_together(*arguments):
        both_inside.wait()
        return build(*arguments)

    monkeypatch.setattr(_core, "AssemblyTree", build_together)
    with ThreadPoolExecutor(2) as pool:
        assert [F.rank for F in pool.map(rcp.factorize, [helmholtz((3, 3))] * 2)] == [9, 9]
