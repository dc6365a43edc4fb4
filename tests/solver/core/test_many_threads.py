"""Teams far larger than the machine: the same factors, the memory limit, and idle threads."""

import os
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import control, helmholtz

from ..builders import HERMITIAN, REAL, random_symmetric, tridiagonal
from ..checks import assert_close, assert_solves, run_python, tolerating_rounded_singularity
from ..problems import curl_curl

TEAMS = [16, 64]
MATRICES = {
    "dense": lambda: random_symmetric(700),
    "grid": lambda: helmholtz((16, 16, 16)),
    "kkt": lambda: control((45, 45)),
    "chain": lambda: sp.csr_array(tridiagonal(np.cos(np.arange(9000)), np.ones(8999))),
    "forest": lambda: sp.block_diag([helmholtz((k, 20)) for k in range(2, 22)], format="csr"),
    "singular": lambda: curl_curl(6),
}


@pytest.fixture(scope="module", params=MATRICES)
def alone(request):
    A = MATRICES[request.param]()
    return A, rcp.factorize(A, ordering="nd", threads=1)


def assert_same_factors(F, expected):
    assert np.array_equal(F.perm, expected.perm)
    for found, wanted in [(F.L, expected.L), (F.D, expected.D)]:
        assert not (found != wanted).sum()


@pytest.mark.parametrize("threads", TEAMS)
def test_the_factors_are_those_of_one_thread(alone, threads):
    A, expected = alone
    F = rcp.factorize(A, ordering="nd", threads=threads)
    assert_same_factors(F, expected)
    assert F.inertia == expected.inertia
    assert_solves(A, F)


@pytest.mark.parametrize("columns", [1, 40])
@pytest.mark.parametrize("threads", TEAMS)
def test_a_pass_gives_the_same_bits_each_time(alone, threads, columns):
    A, serial = alone
    b = A @ np.sin(np.arange(A.shape[0] * columns)).reshape(-1, columns)
    F = rcp.factorize(A, ordering="nd", threads=threads)
    with tolerating_rounded_singularity():
        first, *later = (F.solve(b) for _ in range(3))
        assert_close(first, serial.solve(b), 1e-12)
    assert all(np.array_equal(x, first) for x in later)


def two_blocks_and_a_border(kind, delayed):
    """The second block is a front of two slices of pivots, with a large Schur complement."""
    block, border = 340, 520
    A = random_symmetric(2 * block + border, kind)
    A[:block, block : 2 * block] = A[block : 2 * block, :block] = 0
    A[: 2 * block, : 2 * block] += 50 * np.diag(np.resize([1, -1], 2 * block))
    weak, second = slice(block, block + delayed), slice(block, 2 * block)
    A[weak, second] *= 1e-6
    A[second, weak] *= 1e-6
    return sp.csr_array(A)


@pytest.mark.parametrize(
    ("kind", "delayed"), [(REAL, 0), (REAL, 9), (REAL, 150), (REAL, 340), (HERMITIAN, 40)], ids=str
)
def test_looking_ahead_in_a_front_changes_no_bit(kind, delayed):
    A, options = two_blocks_and_a_border(kind, delayed), {"ordering": "natural", "scaling": None}
    expected = rcp.factorize(A, threads=1, **options)
    assert expected.stats.delayed_pivots == delayed
    for threads in (2, 16):
        F = rcp.factorize(A, threads=threads, **options)
        assert_same_factors(F, expected)
    assert_solves(A, F)


@pytest.mark.parametrize("threads", TEAMS)
@pytest.mark.parametrize("room", [1, 1.5, 3, 8])
def test_as_many_take_part_as_the_memory_limit_allows(threads, room):
    A, options = helmholtz((20, 20, 20)), {"ordering": "nd", "threads": threads}
    b, limit = np.ones(A.shape[0]), room * rcp.analyze(A, **options).memory
    limited = rcp.factorize(A, max_memory=limit, **options)
    assert np.array_equal(limited.solve(b), rcp.factorize(A, **options).solve(b))


@pytest.mark.parametrize("threads", TEAMS)
def test_a_failure_in_one_task_ends_the_call_and_leaves_the_threads_usable(threads):
    A = sp.lil_array(helmholtz((14, 14, 14)))
    A[:2, :2] = [[1e308, 1e308], [1e308, -1e308]]
    with pytest.raises(OverflowError):
        rcp.factorize(A, ordering="nd", scaling=None, threads=threads)
    A = helmholtz((14, 14, 14))
    assert_solves(A, rcp.factorize(A, threads=threads))


@pytest.mark.skipif(
    sys.platform != "linux" or "RCP_SANITIZER" in os.environ, reason="reads the state of threads"
)
def test_idle_threads_sleep_and_a_small_step_wakes_few():
    source = """
        import os, time, numpy as np, rcp_plugin as rcp
        from pathlib import Path

        def switches():
            lines = {t: Path(f"/proc/self/task/{t}/status").read_text() for t in helpers}
            return {t: text.split("voluntary_ctxt_switches:")[1:] for t, text in lines.items()}

        def at_rest():
            deadline, last = time.monotonic() + 60, None
            while last != (last := switches()):
                assert time.monotonic() < deadline
                time.sleep(0.3)
            return last

        others = set(os.listdir("/proc/self/task"))
        F = rcp.factorize(np.eye(400) + 1, threads=64)
        helpers = set(os.listdir("/proc/self/task")) - others
        before = at_rest()
        F @ np.ones(400)
        after = at_rest()
        print(len(helpers), sum(before[t] != after[t] for t in helpers))
    """
    helpers, woken = map(int, run_python(source).split())
    assert helpers >= 63
    assert 1 <= woken <= 8
