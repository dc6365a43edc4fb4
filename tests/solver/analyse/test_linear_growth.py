"""Simple patterns cost in proportion to their order, and long chains need no deep stack."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import arrow, path_laplacian, star, tridiagonal
from ..checks import assert_solves

# Each with its inertia.
PATTERNS = {
    "diagonal": lambda n: (sp.diags_array((-1.0) ** np.arange(n)), (n // 2, n // 2, 0)),
    "tridiagonal": lambda n: (tridiagonal(np.full(n, 4), 1), (n, 0, 0)),
    "zero diagonal": lambda n: (tridiagonal(np.zeros(n), 1), (n // 2, n // 2, 0)),
    "path": lambda n: (path_laplacian(n), (n - 1, 0, 1)),
    "arrow": lambda n: (arrow(n), (n, 0, 0)),
    "star": lambda n: (star(n), (1, 1, n - 2)),
    "blocks": lambda n: (sp.kron(sp.eye_array(n // 2), [[0, 1], [1, 0]]), (n // 2, n // 2, 0)),
}


@pytest.fixture
def on_a_small_stack():
    """Runs a function where even 8 bytes for each link of a chain would overflow the stack."""
    previous = threading.stack_size(512 * 1024)
    with ThreadPoolExecutor(1) as pool:
        yield lambda function: pool.submit(function).result()
    threading.stack_size(previous)


@pytest.mark.parametrize("name", PATTERNS)
def test_ten_times_the_order_costs_ten_times_as_much(name, on_a_small_stack):
    def costs(n):
        A, inertia = PATTERNS[name](n)
        plan = rcp.analyze(A)
        F = plan.factorize(A)
        assert F.inertia == inertia
        assert_solves(A, F)
        return np.array([plan.memory, F.nnz, F.stats.flops, F.stats.bytes, F.stats.delayed_pivots])

    small, large = on_a_small_stack(lambda: (costs(10_000), costs(100_000)))
    assert (large <= 10.5 * small + 100).all()


@pytest.mark.parametrize("ordering", ["natural", "amd", "nd", "metis"])
def test_every_tree_walk_on_a_long_chain(ordering, on_a_small_stack):
    n = 100_000
    A = tridiagonal(np.full(n, 4), 1)

    def walk():
        F = rcp.factorize(A, ordering=ordering, scaling="matching", threads=2)
        assert F.inverse_diagonal()[n // 2] == pytest.approx(12**-0.5, rel=1e-14)
        assert F.L.nnz <= F.nnz
        assert_solves(A, F)

    on_a_small_stack(walk)
