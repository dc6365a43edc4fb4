"""What does not fit is a MemoryError with the figures, never a crash."""

import os
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import arrow, random_symmetric, star, tridiagonal
from ..checks import assert_solves, run_python

measures_memory = pytest.mark.skipif(
    sys.platform != "linux" or "RCP_SANITIZER" in os.environ,
    reason="needs Linux's accounting of memory, and no sanitizer's shadow memory",
)


def test_a_factor_with_over_2_to_the_31_entries():
    n = 70_000
    plan = rcp.analyze(arrow(n), ordering="natural", max_memory=4e9)
    assert plan.nnz == n * (n + 1) // 2 > 2**31
    assert plan.memory > 8 * plan.nnz
    with pytest.raises(MemoryError, match=r"2,450,035,000 entries.* GB, but max_memory is 4 GB"):
        plan.factorize(arrow(n))


def test_the_default_limit_is_the_machines():
    with pytest.raises(MemoryError, match=r"TB, but this machine or container has"):
        rcp.factorize(np.broadcast_to(1.0, (10**7, 10**7)))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("n", [5, 300])
def test_the_prediction_is_the_limit(store, n, threads):
    A = store(random_symmetric(n, density=0.02) + 10 * np.eye(n))
    needed = rcp.analyze(A, threads=threads).memory
    with pytest.raises(MemoryError, match="max_memory is"):
        rcp.factorize(A, max_memory=needed - 1, threads=threads)
    assert_solves(A, rcp.factorize(A, max_memory=needed, threads=threads))


@pytest.mark.parametrize("threads", [1, 3])
def test_growth_by_delays(threads):
    # Each pivot of the chain is tiny beside its entry in the last row, so all reach the root.
    n = 2500
    border = sp.csr_array(np.random.default_rng(0).uniform(1, 2, (1, n)))
    chain = tridiagonal(np.full(n, 4e-9), 1e-9)
    good, bad = (sp.block_array([[c * chain, border.T], [border, None]]) for c in (1e9, 1))
    options = {"ordering": "natural", "scaling": None, "threshold": 0.01, "threads": threads}
    F = rcp.factorize(good, max_memory=rcp.analyze(good, **options).memory + 500_000, **options)
    with pytest.raises(MemoryError, match=r"delayed pivots.*max_memory is"):
        F.refactor(bad)
    assert_solves(good, F)


def test_a_null_space_that_does_not_fit():
    with pytest.raises(MemoryError, match="null space"):
        rcp.factorize(star(5000), max_memory=5e7).null_space()


@measures_memory
def test_failed_allocations_in_any_thread():
    source = """
        import resource
        import numpy as np, rcp_plugin as rcp
        from rcp_plugin.testing import helmholtz

        def mapped():
            with open("/proc/self/statm") as file:
                return int(file.read().split()[0]) * resource.getpagesize()

        unlimited = resource.getrlimit(resource.RLIMIT_AS)
        for A in (helmholtz((20, 20, 20)), np.eye(1100)):
            for threads in (1, 3):
                outcomes = set()
                for room in (0, 2**18, 2**20, 2**22, 2**23, 2**24, 2**32):
                    resource.setrlimit(resource.RLIMIT_AS, (mapped() + room, unlimited[1]))
                    try:
                        rank = rcp.factorize(A, ordering="amd", threads=threads).rank
                    except MemoryError:
                        rank = None
                    resource.setrlimit(resource.RLIMIT_AS, unlimited)
                    outcomes.add(rank)
                print(outcomes == {None, A.shape[0]})
    """
    # Otherwise the allocator keeps freed blocks mapped, and the limit is never met.
    tuning = {"MALLOC_MMAP_THRESHOLD_": "65536", "MALLOC_ARENA_MAX": "1"}
    assert run_python(source, **tuning).split() == ["True"] * 4


@measures_memory
def test_failed_allocations_in_nested_dissection():
    source = """
        import resource
        import numpy as np, rcp_plugin as rcp
        from rcp_plugin._analyse.dissection import dissect
        from rcp_plugin.testing import helmholtz

        pattern = rcp.analyze(helmholtz((25, 25, 25)), ordering="amd")._symbolic.structure.pattern
        expected = dissect(pattern, None, 3)
        unlimited = resource.getrlimit(resource.RLIMIT_AS)
        for threads in (1, 3):
            outcomes = set()
            for room in (*range(0, 2**22, 2**19), 2**32):
                with open("/proc/self/statm") as file:
                    mapped = int(file.read().split()[0]) * resource.getpagesize()
                resource.setrlimit(resource.RLIMIT_AS, (mapped + room, unlimited[1]))
                try:
                    order = dissect(pattern, None, threads)
                except MemoryError:
                    order = None
                resource.setrlimit(resource.RLIMIT_AS, unlimited)
                outcomes.add(None if order is None else np.array_equal(order, expected))
            print(outcomes == {None, True})
    """
    tuning = {"MALLOC_MMAP_THRESHOLD_": "16384", "MALLOC_ARENA_MAX": "1"}
    assert run_python(source, **tuning).split() == ["True"] * 2


@measures_memory
def test_dense_peak_memory():
    source = """
        import re
        import numpy as np, rcp_plugin as rcp

        def peak():
            with open("/proc/self/status") as file:
                return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", file.read())[1])

        A = np.empty((2000, 2000))
        for i in range(2000):
            A[i] = np.sin((i + 1.0) * np.arange(1, 2001))
        rcp.solve(A[:300, :300], A[0, :300])
        before = peak()
        rcp.solve(A, A[0])
        print((peak() - before) / A.nbytes)
    """
    assert 0.4 < float(run_python(source)) <= 1.2


def test_the_matching_of_a_dense_matrix_counts():
    A = random_symmetric(300)
    with pytest.raises(MemoryError, match="sparse copy of the dense A"):
        rcp.factorize(A, scaling="matching", max_memory=2 * A.nbytes)
