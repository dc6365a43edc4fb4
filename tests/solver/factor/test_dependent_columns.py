"""Far more constraints than variables: the surplus becomes zero pivots without a large front."""

import pickle

import numpy as np
import pytest

import rcp_plugin as rcp

from ..builders import DOUBLE_KINDS, dense, redundant_constraints, star
from ..checks import assert_close, assert_identity, assert_null_space, assert_solves

CASES = {
    "star": (lambda kind: star(260, kind), 1),
    "constraints": (lambda kind: redundant_constraints(6, 200, kind), 6),
}


@pytest.fixture(params=CASES)
def case(request, kind):
    """A matrix, its factorization and half its rank."""
    build, half = CASES[request.param]
    A = build(kind)
    F = rcp.factorize(A)
    assert F.__getstate__()["dependent"] > 0
    return A, F, half


def test_inertia_factors_and_null_space(case):
    A, F, half = case
    nullity = A.shape[0] - 2 * half
    for held in (F, pickle.loads(pickle.dumps(F))):
        assert held.rank == 2 * half
        assert not held.hermitian or held.inertia == (half, half, nullity)
        assert_solves(A, held)
        assert_identity(A, held)
        assert_null_space(A, held, nullity)


def test_inconsistent_system(case):
    A, F, _ = case
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(np.arange(A.shape[0]))


@pytest.mark.filterwarnings("ignore::rcp_plugin.SingularMatrixWarning")
def test_generalized_inverse(case, kind):
    A, F, _ = case
    assert_close(A @ (F @ dense(A)), A, 1000 * kind.eps)


@pytest.mark.parametrize("name", CASES)
def test_abs_leaves_the_eigenvalues_0_and_1(name):
    build, half = CASES[name]
    A = build(DOUBLE_KINDS[0])
    moduli = np.sort(np.abs(np.linalg.eigvals(rcp.factorize(A).abs() @ dense(A))))
    assert_close(moduli, np.r_[np.zeros(A.shape[0] - 2 * half), np.ones(2 * half)], 1e-6)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("ordering", ["amd", "metis"])
def test_fill_stays_linear(ordering, threads):
    for A, half in ((star(20_000), 1), (redundant_constraints(10, 5000), 10)):
        F = rcp.factorize(A, ordering=ordering, threads=threads, max_memory=1e8)
        assert F.inertia == (half, half, A.shape[0] - 2 * half)
        assert F.nnz < 5 * A.nnz
        assert_solves(A, F)


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_schur_complement_over_redundant_constraints(kind):
    A = dense(redundant_constraints(6, 200, kind))
    kept, rest = [7, 150], np.delete(np.arange(206), [7, 150])
    inverse = np.linalg.pinv(A[np.ix_(rest, rest)], 1e-10)
    expected = A[np.ix_(kept, kept)] - A[np.ix_(kept, rest)] @ inverse @ A[np.ix_(rest, kept)]
    found = rcp.schur_complement(redundant_constraints(6, 200, kind), kept)
    assert np.abs(found - expected).max() < 1e-12
    with pytest.raises(rcp.SingularMatrixError):
        rcp.schur_complement(star(260, kind), [0])
