"""Orderings, fronts and matchings against brute force on small graphs."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._input.load import load_matrix
from rcp_plugin._input.options import DEFAULTS
from rcp_plugin.testing import helmholtz

from ..builders import ORDERINGS, arrow, dense, random_symmetric, rescaled


def random_graphs(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 90)
        edges = random_symmetric(n, rng=rng, density=rng.uniform(0, 6) / n, diagonal=0) != 0
        yield np.diag(edges.sum(axis=0) + 1.0) - edges


def filled(A, order):
    """The pattern of L, by joining the later neighbours of each vertex in turn."""
    pattern = (dense(A) != 0)[np.ix_(order, order)]
    for j in range(len(order)):
        pattern[j:, j:] |= np.outer(pattern[j:, j], pattern[j:, j])
    return np.tril(pattern)


def exact_minimum_degree_fill(A):
    pattern, fill = dense(A) != 0, 0
    while len(pattern):
        vertex = pattern.sum(axis=0).argmin()
        fill += pattern[vertex].sum()
        pattern |= np.outer(pattern[vertex], pattern[vertex])
        pattern = np.delete(np.delete(pattern, vertex, 0), vertex, 1)
    return fill


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_the_fronts_hold_exactly_the_fill(ordering):
    # In the factor of an M-matrix nothing cancels.
    for A in random_graphs(25):
        plan = rcp.analyze(sp.csr_array(A), ordering=ordering)
        F = plan.factorize(sp.csr_array(A))
        assert sorted(plan.perm) == list(range(len(A)))
        assert np.array_equal(dense(F.L) != 0, filled(A, F.perm))
        assert filled(A, plan.perm).sum() <= plan.nnz == F.nnz


def test_a_given_order_keeps_its_fill():
    for A in random_graphs(25):
        order = np.random.default_rng(0).permutation(len(A))
        plan = rcp.analyze(sp.csr_array(A), ordering=order)
        assert filled(A, plan.perm).sum() == filled(A, order).sum()


def test_amd_is_close_to_exact_minimum_degree():
    for A in [*random_graphs(25), helmholtz((12, 12)), helmholtz((5, 5, 5))]:
        order = rcp.analyze(sp.csr_array(A), ordering="amd").perm
        assert filled(A, order).sum() <= 1.1 * exact_minimum_degree_fill(A)


def test_amd_leaves_a_tree_without_fill():
    n, rng = 200, np.random.default_rng(0)
    A = np.eye(n) * n
    A[range(1, n), rng.integers(0, np.arange(1, n))] = 1
    order = rcp.analyze(sp.csr_array(A + A.T), ordering="amd").perm
    assert filled(A + A.T, order).sum() == 2 * n - 1


def test_amd_puts_a_dense_row_last():
    assert 0 in rcp.analyze(arrow(5000), ordering="amd").perm[-2:]


def matching_of(A):
    return load_matrix(sp.csr_array(A), DEFAULTS).core.match()


@pytest.mark.parametrize("seed", range(15))
def test_the_matching_has_the_largest_product_of_powers_of_two(seed):
    n = 10 + 4 * seed
    A = random_symmetric(n, rng=seed, density=4 / n, diagonal=0.3)
    A[range(n), range(n - 1, -1, -1)] += 0.01
    A = rescaled(A, 6, seed)
    matched, logarithms = matching_of(A)
    with np.errstate(divide="ignore"):
        sizes = np.ceil(np.log2(np.abs(A)))
    best = sizes[scipy.optimize.linear_sum_assignment(-sizes)].sum()
    assert sorted(matched) == list(range(n))
    assert sizes[range(n), matched].sum() == best
    scaled = sizes + logarithms + logarithms[:, None]
    assert (scaled[range(n), matched] == 0).all()
    assert scaled.max() == 0


@pytest.mark.parametrize("seed", range(15))
def test_the_matching_of_a_singular_pattern_is_as_large_as_can_be(seed):
    A = random_symmetric(40, rng=seed, density=0.04, diagonal=0.1)
    matched, logarithms = matching_of(A)
    rows = np.flatnonzero(matched >= 0)
    assert A[rows, matched[rows]].all()
    assert np.isfinite(logarithms).all()
    assert len(set(matched[rows])) == rows.size == sp.csgraph.structural_rank(sp.csr_array(A))
