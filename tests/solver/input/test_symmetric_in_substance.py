"""Dirichlet rows, negated rows and rounding errors: the results are those of A as given."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp

from .. import problems
from ..builders import (
    DOUBLE_KINDS,
    REAL,
    dense,
    in_double,
    random_symmetric,
    saddle_point,
    well_conditioned,
)
from ..checks import assert_close, assert_null_space, inertia_of
from ..exact import exact_solution, outcome, relative_error

FAULTS = ["dirichlet", "negated", "rounded"]
MIXTURES = [c for count in (1, 2, 3) for c in itertools.combinations(FAULTS, count)]


def with_dirichlet_rows(A, rows, diagonal=1):
    A = dense(A).copy()
    A[rows] = 0
    A[rows, rows] = diagonal
    return A


def assembled(faults, kind=REAL, seed=0):
    rng = np.random.default_rng(seed)
    A = random_symmetric(24, kind, rng, density=0.5) + np.diag(9 * (-1) ** np.arange(24))
    if "rounded" in faults:
        A *= 1 + 0.01 * np.sqrt(kind.eps) * rng.uniform(-1, 1, A.shape)
    if "negated" in faults:
        A[[2, 9, 10, 17, 20]] *= -1
    if "dirichlet" in faults:
        A = with_dirichlet_rows(A, [0, 5, 23], [1, -3, 20])
    return A.astype(kind.dtype)


@pytest.mark.parametrize("transposed", [False, True], ids=["rows", "columns"])
@pytest.mark.parametrize("faults", MIXTURES, ids="+".join)
def test_every_member(store, kind, faults, transposed):
    A = assembled(faults, kind)
    # Negated columns are negated rows of another symmetric matrix.
    A = A.T if transposed else A
    original, b = rcp.factorize(store(A)), kind.normal((24, 2), 1)
    inverse, eps = np.linalg.inv(in_double(A)), kind.eps
    unrefined = np.sqrt(eps) if "rounded" in faults else 100 * eps
    for F in (original, pickle.loads(pickle.dumps(original))):
        for operator, trans, expected in [
            (F, "N", inverse),
            (F.T, "T", inverse.T),
            (F.H, "H", inverse.conj().T),
        ]:
            assert_close(operator.solve(b), expected @ b, 20 * eps)
            assert np.array_equal(F.solve(b, trans), operator.solve(b))
            assert_close(operator @ b, expected @ b, unrefined)
        assert_close(F.rmatvec(b[:, 0]), inverse.conj().T @ b[:, 0], unrefined)
        assert tuple(F.slogdet()) == pytest.approx(np.linalg.slogdet(in_double(A)), rel=unrefined)
        assert_close(F.inverse_diagonal(), inverse.diagonal(), unrefined)
        assert 0.99 <= F.rcond() * np.linalg.cond(in_double(A), 1).real <= 3
        stats = F.stats
        assert stats.dirichlet_rows == (3 if "dirichlet" in faults else 0)
        assert stats.negated_rows == (5 if "negated" in faults else 0)
        assert (stats.asymmetry > 0) == ("rounded" in faults)
    assert np.array_equal(F.solve(b), original.solve(b))
    kept = [5, 9, 3]
    expected = np.linalg.inv(inverse[np.ix_(kept, kept)])
    assert_close(rcp.schur_complement(store(A), kept), expected, 300 * eps)


@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.csc_array, sp.coo_array, np.asfortranarray, list]
)
def test_the_rows_that_enforce_leaves(form):
    A = np.array([[1, 0, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -1], [0, 0, 0, 1]])
    F = rcp.factorize(form(A))
    assert F.solve([1, 0, 0, 4]).tolist() == [1, 2, 3, 4]
    assert F.inertia == (4, 0, 0)
    assert rcp.count_eigenvalues(form(A), 0.5, 2) == 3


def test_a_huge_diagonal_does_not_pass_for_symmetry(store):
    A = with_dirichlet_rows(problems.chain(np.ones(9)), [0, 9], 1e30)
    assert_close(rcp.factorize(store(A)) @ (A @ np.arange(1.0, 11)), np.arange(1.0, 11), 1e-14)


def test_the_inverse_of_a_symmetric_matrix(store):
    Q = np.linalg.qr(random_symmetric(80))[0]
    A = np.linalg.inv((Q * np.geomspace(1, 1e-7, 80)) @ Q.T)
    F = rcp.factorize(store(A))
    assert F.stats.asymmetry > 1e-13
    assert F.inertia == (80, 0, 0)
    assert_close(F.solve(np.ones(80)), exact_solution(A, np.ones(80)), 1e-13)


@pytest.mark.parametrize(("share", "accepted"), [(0.5, True), (2, False)])
def test_the_limit_of_rounding(store, kind, share, accepted):
    A = np.array([[1, 0.5], [0.5 + share * np.sqrt(kind.eps), 1]], kind.dtype)
    if accepted:
        assert_close(rcp.solve(store(A), A[:, 0]), [1, 0], 2 * kind.eps)
    else:
        with pytest.raises(ValueError, match=r"if that is rounding error.*LU solver"):
            rcp.factorize(store(A))


def test_asymmetry_that_the_conditioning_cannot_bear_is_no_silent_error(store):
    warned = 0
    for seed in range(10):
        noise = np.random.default_rng(seed).uniform(-1e-9, 1e-9, (10, 10))
        A = scipy.linalg.hilbert(10) * (1 + noise - noise.T)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            x = rcp.solve(store(A), np.ones(10))
        warned += bool(caught)
        assert caught or relative_error(x, exact_solution(A, np.ones(10))) <= 1e-13
    assert warned


def test_refactor_between_all_the_forms(store):
    F, b = rcp.factorize(store(assembled([]))), np.arange(24.0)
    transpose = F.T
    for faults in [*MIXTURES, []]:
        A = assembled(faults)
        F.refactor(store(A))
        assert_close(F.solve(b), exact_solution(A, b), 1e-15)
        assert_close(transpose.solve(b), exact_solution(A.T, b), 1e-15)


def test_the_callers_matrix_may_change_afterwards(store):
    A = store(assembled(FAULTS))
    F, b = rcp.factorize(A), np.arange(24.0)
    x = F.T.solve(b), F.solve(b)
    (A.data if sp.issparse(A) else A)[:] = 0
    assert np.array_equal((F.T.solve(b), F.solve(b)), x)


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_a_saddle_point_with_negated_constraints(store, precision):
    J = REAL.normal((8, 20), 0)
    A = np.block([[well_conditioned(20), J.T], [-J, np.zeros((8, 8))]])
    F = rcp.factorize(store(A), precision=precision)
    assert_close(F.solve(np.ones(28)), exact_solution(A, np.ones(28)), 1e-13)
    assert (F.stats.negated_rows, F.rank) == (8, 28)
    A[20:] *= -1
    assert rcp.factorize(store(A)).inertia == inertia_of(A)


@pytest.mark.parametrize("transposed", [False, True])
def test_singular_with_dirichlet_and_negated_rows(store, transposed):
    J = np.array([[1.0, 2, 0, 1, 0], [0, 1, 1, 0, 3], [0, 3, 1, 1, 3]])
    A = with_dirichlet_rows(saddle_point(problems.chain(np.ones(4)), J), [0])
    A[5:] *= -1
    A = A.T if transposed else A
    F, b = rcp.factorize(store(A)), np.arange(8.0)
    assert_null_space(A, F, 1)
    assert_close(A @ F.solve(A @ b), A @ b, 1e-15)
    assert_close(F.lstsq(b), np.linalg.pinv(A) @ b, 1e-13)
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(b)


def test_members_with_no_meaning_say_so(store):
    negated, dirichlet = (store(assembled([fault])) for fault in ("negated", "dirichlet"))
    for member in (lambda F: F.L, lambda F: F.D, lambda F: F.abs()):
        with pytest.raises(ValueError, match="5 rows negated"):
            member(rcp.factorize(negated))
        with pytest.raises(ValueError, match="3 Dirichlet rows"):
            member(rcp.factorize(dirichlet))
    with pytest.raises(ValueError, match="no inertia"):
        _ = rcp.factorize(negated).inertia
    with pytest.raises(ValueError, match="5 rows negated"):
        rcp.count_eigenvalues(negated, 0, 1)
    with pytest.raises(ValueError, match="Dirichlet row in only one"):
        rcp.count_eigenvalues(dirichlet, 0, 1, M=store(np.eye(24) + 0.1))
    values = np.linalg.eigvals(dense(dirichlet)).real
    assert rcp.factorize(dirichlet).inertia == ((values > 0).sum(), (values < 0).sum(), 0)


@pytest.mark.parametrize("part", [np.tril, np.triu])
def test_a_lone_triangle_is_not_taken_for_dirichlet_rows(store, part):
    A = dense(saddle_point(np.eye(5), np.ones((2, 5)))) - np.diag([0, 0, 0, 0, 0, 1, 2])
    with pytest.raises(ValueError, match='triangle="'):
        rcp.factorize(store(part(A)))


@pytest.mark.parametrize("faults", [[], ["dirichlet"], ["negated"]])
@pytest.mark.parametrize("change", [-1, 1.5])
def test_a_truly_unsymmetric_matrix_is_sent_to_an_lu_solver(store, faults, change):
    A = assembled(faults)
    A[3, np.flatnonzero(A[3])[-2]] *= change
    with pytest.raises(ValueError, match="LU solver") as caught:
        rcp.factorize(store(A))
    assert "triangle" not in str(caught.value)


@pytest.mark.parametrize("kind", DOUBLE_KINDS[1:], ids=str)
def test_negated_rows_of_either_complex_symmetry(store, kind):
    for seed in range(20):
        A = random_symmetric(6, kind, seed)
        A[4:] *= -1
        F = rcp.factorize(store(A))
        assert (F.hermitian, F.stats.negated_rows) == (kind.hermitian, 2)


def test_asymmetry_that_biases_refinement_is_in_the_bound(store):
    for seed in range(10):
        A = dense(problems.regularized_kkt(1e-19, 8, 5, 1, seed))
        A[:8, :8] += 1e-11 * np.triu(np.random.default_rng(seed).standard_normal((8, 8)), 1)
        b = A @ np.ones(13)
        assert outcome(rcp.factorize(store(A)), b, exact_solution(A, b)) != "refused"


def test_a_singular_symmetric_part_is_no_proof(store):
    A = np.array([[1, -1 + 2.0**-40], [-1 - 2.0**-40, 1]])
    with pytest.warns(rcp.IllConditionedWarning, match="only within rounding"):
        rcp.solve(store(A), A @ [1, 0])
