"""The trace of a team's work, and its replay on any number of cores."""

import threading

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin._tracing import HandOver, Trace
from rcp_plugin.testing import helmholtz

from ..builders import random_symmetric

FREE = HandOver(0, 0, 0)


@pytest.fixture(scope="module", params=["dense", "sparse"])
def A(request):
    return random_symmetric(450) if request.param == "dense" else helmholtz((14, 14, 14))


def factor_and_solve(A, threads):
    return rcp.factorize(A, ordering="nd", threads=threads).solve(np.ones(A.shape[0]))


@pytest.fixture(scope="module")
def traced(A):
    with Trace() as trace:
        x = factor_and_solve(A, 16)
    return trace, x


def test_tracing_changes_no_bit(A, traced):
    assert np.array_equal(traced[1], factor_and_solve(A, 16))


@pytest.mark.parametrize("cores", [2, 3, 16, 64])
def test_with_free_hand_overs_more_cores_gain_but_no_more_than_their_number(traced, cores):
    trace, _ = traced
    (span,), (seconds,) = trace.replay(4096, FREE), trace.replay(cores, FREE)
    assert max(span, trace.work / cores) <= seconds * (1 + 1e-9)
    assert seconds < trace.work


def test_only_work_that_is_handed_over_pays_for_that(traced):
    trace, _ = traced
    slow = HandOver(notice=1e-4, transfer=0, wake=1e-4)
    assert trace.replay(1, slow) == [trace.work]
    assert trace.replay(4096, slow) > trace.replay(4096, FREE)


def test_one_thread_gains_nothing_from_cores_and_marks_come_in_order(A):
    with Trace() as trace:
        trace.mark()
        factor_and_solve(A, 1)
        trace.mark()
    start, middle, end = trace.replay(64, FREE)
    assert 0 <= start < middle <= end
    assert end == pytest.approx(trace.work)


def test_other_threads_are_not_traced(A):
    with Trace() as trace:
        other = threading.Thread(target=factor_and_solve, args=(A, 4))
        other.start()
        other.join()
    assert trace.replay(4, FREE) == [trace.work]


def test_a_trace_that_cannot_be_replayed_says_why(traced):
    with Trace() as trace:
        with pytest.raises(ValueError, match="has not stopped"):
            trace.replay(2, FREE)
        with pytest.raises(RuntimeError, match="one trace at a time"), Trace():
            pass
    with pytest.raises(ValueError, match="cores must be positive"):
        trace.replay(0, FREE)
    with pytest.raises(ValueError, match="finite and not negative"):
        trace.replay(2, HandOver(np.nan, 0, 0))
