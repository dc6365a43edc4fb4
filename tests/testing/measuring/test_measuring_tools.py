import importlib
import os
import signal
import sys
import time

import numpy as np
import pytest

from rcp_plugin.testing import SolverUnavailableError, helmholtz, measure_sparse
from rcp_plugin.testing.measuring import Failure, Worker, _resources


def test_a_worker_records_errors_and_outlives_crashes_and_hangs():
    before = dict(os.environ)
    with Worker(3) as worker:
        assert worker.call(os.getenv, "OMP_NUM_THREADS") == "3"
        assert dict(os.environ) == before
        assert worker.call(divmod, 1, 0).reason.startswith("ZeroDivisionError")
        assert worker.call(os._exit, 7) == Failure("failed", "its process died with status 7")
        assert worker.call(time.sleep, 60, timeout=0.05) == Failure("timed out", "over 0.05 s")
        assert worker.call(abs, -1) == 1


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_does_not_reach_a_worker_that_is_starting():
    # A test run in the background would pass on an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Worker(1) as worker:
            worker._start()
            os.kill(worker._process.pid, signal.SIGINT)
            assert worker.call(abs, -1) == 1
    finally:
        signal.signal(signal.SIGINT, before)
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_a_missing_peer_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "feral", None)
    importlib.invalidate_caches()
    with pytest.raises(SolverUnavailableError, match="pip install feral-solver"):
        measure_sparse("feral", helmholtz((3, 3)))


@pytest.mark.parametrize(
    ("durations", "best", "calls"),
    [([0.3, 0.1, 0.2, 0.05], 0.1, 3), ([2, 1.5, 1], 1.5, 2), ([6, 1], 6, 1)],
)
def test_best_time_stops_at_the_count_or_the_budget(monkeypatch, durations, best, calls):
    done = []
    monkeypatch.setattr(_resources.time, "perf_counter", lambda: sum(done))
    seconds, _ = _resources.best_time(lambda: done.append(durations[len(done)]), runs=3)
    assert (seconds, len(done)) == (pytest.approx(best), calls)


def test_best_time_leaves_out_the_preparation_of_each_call(monkeypatch):
    done = []
    monkeypatch.setattr(_resources.time, "perf_counter", lambda: sum(done))
    seconds, _ = _resources.best_time(done.append, 2, prepare=lambda: done.append(9) or 0.25)
    assert (seconds, done) == (0.25, [9, 0.25, 9, 0.25])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory_counts_what_was_freed_and_not_what_came_before():
    np.ones(20_000_000).sum()
    peak, _ = _resources.peak_bytes(lambda: np.ones(5_000_000).sum())
    assert 35e6 < peak < 60e6
