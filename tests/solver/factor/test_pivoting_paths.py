"""Tiny blocks and special patterns that force each path of the kernel and the fronts."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._input.options import DEFAULT_SEED

from ..builders import (
    ORDERINGS,
    SCALINGS,
    random_symmetric,
    rescaled,
    tridiagonal,
    well_conditioned,
)
from ..checks import assert_identity, assert_null_space, assert_solves, inertia_of


def checked(A, **options):
    F = rcp.factorize(A, **options)
    assert_identity(A, F)
    assert_solves(A, F)
    assert not F.hermitian or F.inertia == inertia_of(A)
    return F


@pytest.mark.parametrize("block_size", [1, 2, 3, 5])
def test_2x2_pivots_across_the_edge_of_a_panel(store, kind, block_size):
    # One large diagonal goes first, so that all the pairs begin in odd columns.
    A = random_symmetric(21, kind, diagonal=0) / 100
    A[0, 0] = 1000
    A[range(1, 21), range(20, 0, -1)] += 1
    F = checked(store(A), block_size=block_size, scaling=None)
    assert (F.perm[0], F.stats.two_by_two_pivots) == (0, 10)


def test_every_order_across_the_vector_widths(store, kind):
    for n in [*range(1, 20), 31, 32, 33, 47, 49, 65]:
        checked(store(random_symmetric(n, kind, rng=n)))


@pytest.mark.parametrize("block_size", [1, 2, None])
def test_delays_up_to_the_root(kind, block_size):
    # Along the chain all is tiny beside the entries in the last row, which only the root has.
    n = 100
    A = np.zeros((n + 1, n + 1), kind.dtype)
    A[:n, :n] = tridiagonal(np.full(n, 4e-3), 1e-3).toarray()
    A[n, :n] = kind.integers((n,), 0)
    A[:n, n:] = kind.mirror(A[n:, :n])
    options = {"ordering": "natural", "scaling": None, "block_size": block_size}
    assert checked(sp.csr_array(A), **options).stats.delayed_pivots > n


@pytest.mark.parametrize("threshold", [1e-3, 0.01, 0.1, 0.5, 1])
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_the_threshold_bounds_l(ordering, threshold):
    A = sp.csr_array(random_symmetric(150, density=0.04, diagonal=0.5))
    F = checked(A, ordering=ordering, threshold=threshold)
    assert F.stats.max_l == abs(F.L).max() <= max(1 / threshold, 9.5)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_zero_columns(store, kind, scaling):
    A, kept = np.zeros((25, 25), kind.dtype), np.delete(np.arange(25), [0, 7, 8, 15, 24])
    A[np.ix_(kept, kept)] = well_conditioned(20, kind)
    assert_null_space(A, checked(store(A), block_size=2, scaling=scaling), 5)


@pytest.mark.parametrize("n", [1, 2, 40])
def test_zero_matrix(store, n):
    F = checked(store(np.zeros((n, n))))
    assert not F.solve(np.zeros(n)).any()
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(np.ones(n))


@pytest.mark.parametrize(("ordering", "scaling"), list(zip(ORDERINGS, SCALINGS, strict=True)))
def test_0x0(store, kind, ordering, scaling):
    F = checked(store(np.zeros((0, 0), kind.dtype)), ordering=ordering, scaling=scaling)
    assert (F.inertia, F.nnz, F.slogdet(), F.rcond()) == ((0, 0, 0), 0, (1, 0), 1)
    assert F.solve(np.zeros((0, 3)), return_info=True)[0].shape == (0, 3)
    assert F.null_space().shape == (0, 0)
    assert F.inverse_diagonal().shape == (F.abs() @ np.zeros(0)).shape == (0,)


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_1x1(store, ordering):
    F = checked(store([[-4.0]]), ordering=ordering)
    assert (F.solve([2]), F.nnz, F.inverse_diagonal(), F.rcond()) == (-0.5, 1, -0.25, 1)


def test_every_3x3_matrix_of_signs(store):
    for entries in itertools.product([-1.0, 0.0, 1.0], repeat=6):
        A = np.array(entries)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        assert rcp.factorize(store(A)).inertia == inertia_of(A)


def test_sketch_refreshes(store, kind):
    A = random_symmetric(60, kind)
    F = rcp.factorize(store(graded := rescaled(A, 12)), scaling=None, block_size=4)
    assert F.stats.sketch_refreshes > 0
    assert F.stats.max_l < 9.5
    assert not kind.hermitian or F.inertia == inertia_of(A)
    assert_identity(graded, F)


def blind_spot(omega):
    """The sketch `omega` sees only the small entries, among them that of column 0."""
    large = np.array([0, omega[2], -omega[1], 0])
    A = 1000 * np.outer(large, large) / (large @ large)
    A[0, 1:3] = A[1:3, 0] = np.sign(omega[1:3])
    return A


def test_column_moves_bound_l_for_the_poorest_sketch(kind):
    matrices = [rescaled(random_symmetric(30, kind, seed, 0.3, 0), 2, seed) for seed in range(10)]
    omega = _core.gaussians(DEFAULT_SEED, 0, 4)
    matrices.append(blind_spot(omega).astype(kind.dtype))
    stats = [rcp.factorize(A, sketch_size=1, scaling=None).stats for A in matrices]
    assert sum(one.column_moves for one in stats) > 0
    assert max(one.max_l for one in stats) < 9.5 * (2**0.5 if kind.is_complex else 1)


@pytest.mark.parametrize(("pivot_batch", "block_size"), [(2, 1), (3, 4), (8, None)])
def test_pivot_batch(store, kind, pivot_batch, block_size):
    A, options = store(random_symmetric(50, kind)), {"sketch_size": 8, "block_size": block_size}
    F = checked(A, pivot_batch=pivot_batch, **options)
    assert not np.array_equal(F.perm, rcp.factorize(A, **options).perm)
