"""Python's threads, and the solver's own."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import rcp_plugin as rcp
from rcp_plugin.testing import control, helmholtz

from ..builders import random_symmetric
from ..checks import assert_solves, run_python

MATRICES = {
    "dense": lambda: random_symmetric(450),
    "grid": lambda: helmholtz((13, 13, 13)),
    "kkt": lambda: control((25, 25)),
}


@pytest.fixture(scope="module", params=MATRICES)
def A(request):
    return MATRICES[request.param]()


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_same_bits_on_every_run(A, threads):
    b = np.sin(np.arange(A.shape[0] * 3)).reshape(-1, 3)
    runs = [rcp.factorize(A, threads=threads) for _ in range(3)]
    bits = {(F.perm.tobytes(), (F @ b).tobytes(), F.solve(b).tobytes()) for F in runs}
    assert len(bits) == 1
    assert runs[0].stats.threads == threads
    assert_solves(A, runs[0])


@pytest.mark.parametrize("threads", [1, 2])
def test_eight_threads_get_the_serial_results(A, threads):
    plan = rcp.analyze(A, threads=threads)
    shared = plan.factorize(A)

    def work(number):
        b = np.sin(np.arange(A.shape[0]) + number)
        return shared.solve(b), shared @ b, plan.factorize(A * (number + 1)).solve(b)

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, range(8)))
    assert np.array_equal(together, [work(number) for number in range(8)])


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_a_solve_that_races_refactor_solves_one_of_the_systems(store, precision):
    matrices = [store(random_symmetric(120, rng=seed)) for seed in range(2)]
    b, done = np.ones(120), threading.Event()
    F = rcp.factorize(matrices[0], precision=precision)
    right = {rcp.solve(A, b, precision=precision).tobytes() for A in matrices}

    def solve_until_done():
        found = {F.solve(b).tobytes()}
        while not done.is_set():
            found.add(F.solve(b).tobytes())
        return found

    with ThreadPoolExecutor(2) as pool:
        solvers = [pool.submit(solve_until_done) for _ in range(2)]
        try:
            for step in range(20):
                F.refactor(matrices[step % 2])
        finally:
            done.set()
    assert all(solver.result() <= right for solver in solvers)


@pytest.mark.parametrize("limit", [1, 2])
def test_blas_threads_are_left_as_found(A, limit):
    with threadpoolctl.threadpool_limits(limit):
        before = threadpoolctl.threadpool_info()
        F = rcp.factorize(A, threads=3)
        F.solve(np.ones((A.shape[0], 8)))
        assert threadpoolctl.threadpool_info() == before


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_each_limit_on_threads_is_honoured():
    source = """
        import os
        import numpy as np, threadpoolctl, rcp_plugin as rcp

        def report(**options):
            print(rcp.factorize(np.eye(400), **options).stats.threads)

        report()
        with threadpoolctl.threadpool_limits(1):
            report()
            report(threads=2)
        os.environ["OMP_NUM_THREADS"] = "1,4"
        report()
        del os.environ["OMP_NUM_THREADS"]
        report()
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        report()
    """
    unset = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"])
    default, *limited = map(int, run_python(source, **unset).split())
    assert limited == [1, 2, 1, default, 1]
    if default == 1:
        pytest.skip("with one CPU no limit can show")
