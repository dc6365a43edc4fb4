"""One analysis for many matrices: `analyze` and `refactor`."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import control, helmholtz

from ..builders import KINDS, ORDERINGS, SCALINGS, dense, random_symmetric, rescaled
from ..checks import assert_identity, assert_solves, inertia_of


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_predictions_are_exact_without_delays(store, ordering):
    A = store(dense(helmholtz((12, 11))) + np.eye(132))
    plan = rcp.analyze(A, ordering=ordering)
    F = plan.factorize(A)
    assert (plan.shape, plan.nnz, F.stats.delayed_pivots) == (A.shape, F.nnz, 0)
    assert plan.flops == pytest.approx(F.stats.flops)
    assert plan.memory >= F.stats.bytes >= 8 * F.nnz >= 8 * np.count_nonzero(dense(F.L))


@pytest.mark.parametrize("scaling", SCALINGS)
def test_values_unlike_the_analysed_ones(scaling):
    A = control((6, 6))
    plan, within = rcp.analyze(A, scaling=scaling), (dense(A) != 0) | np.eye(108, dtype=bool)
    matrices = [random_symmetric(108, rng=seed, diagonal=seed / 3) * within for seed in range(4)]
    factorizations = [plan.factorize(sp.csr_array(rescaled(B, 10))) for B in matrices]
    for B, F in zip(matrices, factorizations, strict=True):
        assert F.inertia == inertia_of(B)
        assert_solves(rescaled(B, 10), F)


def test_refactor_across_types_and_symmetries(store):
    F = rcp.factorize(store(random_symmetric(15)))
    for kind in KINDS:
        A = random_symmetric(15, kind)
        F.refactor(store(A))
        assert (F.dtype, F.hermitian) == kind
        assert_identity(A, F)
        assert_solves(A, F)


def test_the_pattern_has_the_diagonal_and_stored_zeros():
    F = rcp.factorize(sp.csr_array(([0.0, 0.0], ([0, 1], [1, 0])), shape=(3, 3)))
    assert F.inertia == (0, 0, 3)
    F.refactor(sp.csr_array([[1, 2, 0], [2, 1, 0], [0, 0, 5]]))
    assert F.inertia == (2, 1, 0)
    F.refactor(-sp.eye_array(3))
    assert F.inertia == (0, 3, 0)


@pytest.mark.parametrize("bad", [np.eye(3), [[1, 2], [3, 4]], [[np.nan, 0], [0, 1]]])
def test_a_refused_refactor_leaves_the_factors(store, bad):
    F = rcp.factorize(store([[0, 1], [1, 0]]))
    with pytest.raises(ValueError, match=r"shape|symmetric|finite"):
        F.refactor(store(bad))
    assert F.solve([1, 2]).tolist() == [2, 1]


def test_options_carry_over(store):
    A = random_symmetric(10)
    plan = rcp.analyze(store(np.tril(A)), triangle="lower", threshold=0.3)
    F = plan.factorize(store(np.tril(A)), scaling=None)
    F.refactor(store(np.tril(-A)))
    assert (F.stats.threshold, F.stats.scaling) == (0.3, None)
    assert_solves(-A, F)
    with pytest.raises(TypeError, match="ordering"):
        plan.factorize(A, ordering="amd")


def test_exported_arrays_are_copies(store):
    A = store(random_symmetric(10))
    F = rcp.factorize(A)
    for array in (F.L, F.D, F.perm, F.scale):
        (array.data if sp.issparse(array) else array)[:] = 0
    assert_identity(A, F)


def test_values_that_would_be_delayed_into_dense_rows_get_a_matching():
    """As an interior-point method's do, long after the analysis of harmless ones."""
    n = 2000
    constraints = np.random.default_rng(0).uniform(0.5, 1, (3, n))

    def kkt(curvature):
        hessian = curvature * sp.eye_array(n)
        return sp.block_array([[hessian, constraints.T], [constraints, None]])

    F = rcp.factorize(kkt(1.0))
    planned = F.nnz
    F.refactor(kkt(1e-9))
    assert F.inertia == (n, 3, 0)
    assert F.nnz < 2 * planned
