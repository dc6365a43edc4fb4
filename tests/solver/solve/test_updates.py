"""`Factorization.update`, against the matrix that it stands for."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _stored

from ..builders import (
    HERMITIAN,
    REAL,
    dense,
    in_double,
    path_laplacian,
    tridiagonal,
    well_conditioned,
)
from ..checks import (
    assert_close,
    assert_identity,
    assert_null_space,
    inertia_of,
    tolerating_rounded_singularity,
)
from ..exact import exact_solution
from ..problems import difference, neumann_laplacian, smoother


def pending(F):
    """How many terms the factors are corrected for."""
    return len(F._held.pending)


def unit(n, *rows):
    return np.eye(n)[:, list(rows)]


def assert_stands_for(F, A, tolerance):
    n, inverse = len(A), np.linalg.inv(A)
    b = REAL.normal((n, 2), 5).astype(F.dtype)
    for operator, expected in ((F, inverse), (F.T, inverse.T), (F.H, inverse.conj().T)):
        assert_close(operator @ b, expected @ b, 30 * tolerance)
        assert_close(operator.solve(b), expected @ b, tolerance)
    assert_close(F.lstsq(b[:, 0]), inverse @ b[:, 0], tolerance)
    assert tuple(F.slogdet()) == pytest.approx(tuple(np.linalg.slogdet(A)), 30 * tolerance)
    assert (F.rank, F.null_space().shape) == (n, (n, 0))
    assert 0.99 <= F.rcond() * np.linalg.cond(A, 1).real <= 5
    assert_close(F.inverse_diagonal(), inverse.diagonal(), 30 * tolerance)
    assert_close(F.selected_inverse(np.ones((n, n))), inverse, 30 * tolerance)


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_every_member_follows(store, kind, precision):
    A, rng = well_conditioned(60, kind), np.random.default_rng(0)
    F, A = rcp.factorize(store(A), precision=precision, threshold=0.5), in_double(A)
    for count, weight in ((1, 3.0), (3, -6.0), (1, -2.0)):
        U = kind.normal((60, count), rng) * (rng.random((60, count)) < 0.1)
        c = weight * (1 + np.arange(count)) * (1 if kind.hermitian else 1 + 0.5j)
        F.update(store(U), c)
        A = A + (U * c) @ kind.mirror(in_double(U))
        assert (F.dtype, F.hermitian) == (kind.dtype, kind.hermitian)
        assert not kind.hermitian or F.inertia == inertia_of(A)
    assert pending(F) == 5 or kind.eps > 1e-10 or precision == "mixed"
    if precision == "mixed":
        F.slogdet()
    assert_stands_for(F, A, 1000 * kind.eps)
    assert_identity(A, F)


def test_solves_are_those_of_the_exact_sum(store):
    """Rounding the sum would cost eight digits. Its terms are exact in the larger system."""
    n, A, rng = 40, dense(smoother(1e9, 40)), np.random.default_rng(0)
    U, b = rng.random((n, 3)) * (rng.random((n, 3)) < 0.2), rng.random(n)
    exact = exact_solution(np.block([[A, U], [U.T, -np.eye(3) / 4]]), np.r_[b, 0, 0, 0])[:n]
    assert np.abs(rcp.solve(A + 4 * U @ U.T, b) - exact).max() > 1e-10 * np.abs(exact).max()
    F = rcp.factorize(store(A))
    F.update(U, 4)
    x, info = F.solve(b, return_info=True)
    assert np.abs(x - exact).max() / np.abs(exact).max() <= info.forward_error <= 1e-13


def test_thousands_of_updates_leave_no_drift(store):
    n, rng = 30, np.random.default_rng(0)
    A = dense(tridiagonal(np.full(n, 2.1), -1))
    F, window = rcp.factorize(store(A)), []
    for step in range(1010):
        if step < 1000:
            window.append((rng.random(n) * (rng.random(n) < 0.1), 10 ** rng.uniform(-2, 2)))
            F.update(*window[-1])
        if step >= 10:
            u, c = window.pop(0)
            F.update(u, -c)
    assert F.inertia == (n, 0, 0)
    assert_close(F.solve(np.ones(n)), exact_solution(A, np.ones(n)), 1e-15)
    assert F.slogdet()[1] == pytest.approx(np.linalg.slogdet(A)[1], rel=1e-11)


@pytest.mark.parametrize("penalty", [1e3, 1e8, 1e15, 1e30])
def test_a_penalty_comes_and_goes(store, penalty):
    A, u = dense(tridiagonal(np.full(20, 2.1), -1)), 0.3 * unit(20, 7)
    F = rcp.factorize(store(A))
    F.update(u, penalty)
    stiff = A + penalty * u @ u.T
    assert_close(F @ (stiff @ np.ones(20)), np.ones(20), 1e-12)
    assert F.inverse_diagonal()[7] == pytest.approx(np.linalg.inv(stiff)[7, 7], rel=1e-13)
    F.update(u, -penalty)
    assert F._held.eliminated.sums.columns.size == pending(F) == 0
    assert_close(F.solve(np.ones(20)), exact_solution(A, np.ones(20)), 1e-14)


@pytest.mark.parametrize(("gap", "is_corrected"), [(1e-2, True), (1e-5, False), (1e-10, False)])
def test_both_sides_of_a_safe_downdate(store, gap, is_corrected):
    A = dense(path_laplacian(10)) + np.diag(unit(10, 0)[:, 0])
    for sign in (1, -1):
        F, c = rcp.factorize(store(A)), -1 + sign * gap
        F.update(unit(10, 0), c)
        assert (pending(F), F.inertia.negative) == (is_corrected, sign < 0)
        left = float(1 + Fraction(c))
        assert F.solve(unit(10, 0)) == pytest.approx(1 / left, rel=1e-13)


def test_cutting_and_joining_a_graph(store):
    edge = dense(difference(12))[[5]].T
    F = rcp.factorize(store(dense(path_laplacian(12))))
    F.update(edge, -1)
    assert (F.inertia, F.slogdet()) == ((10, 0, 2), (0, -np.inf))
    assert F.slogdet(pseudo=True)[1] == pytest.approx(np.log(36))
    with pytest.raises(rcp.SingularMatrixError, match="rank 10 of 12"):
        F.solve(edge)
    F.update(unit(12, 0, 11), [1, 2])
    assert F.inertia == (12, 0, 0)
    F.update(unit(12, 0), -1)
    assert_close(abs(F.null_space()[:, 0]), (np.arange(12) < 6) / 6**0.5, 1e-15)


def test_observations_that_are_withdrawn_leave_a_zero_row(store):
    rng, F = np.random.default_rng(0), rcp.factorize(store(np.diag([1.0, 0, 0])))
    U, c = rng.random((3, 20)), 10 ** rng.uniform(-3, 3, 20)
    for k, sign in [(k, 1) for k in range(20)] + [(k, -1) for k in rng.permutation(20)]:
        F.update(U[:, k], sign * c[k])
    assert F.inertia == (1, 0, 2)
    assert F.solve([3, 0, 0]).tolist() == [3, 0, 0]


def test_a_sum_that_only_rounding_makes_singular_warns(store):
    F = rcp.factorize(store(np.eye(2)))
    F.update([1, -1], 2.0**70)
    with pytest.warns(rcp.IllConditionedWarning, match="only once its entries are rounded"):
        F.solve([1, -1])


@pytest.mark.parametrize("kind", [REAL, HERMITIAN], ids=str)
def test_full_columns_do_not_fill_a_sparse_matrix(kind):
    n, phases = 216, np.exp(kind.normal(216, 0).imag * 1j) if kind.is_complex else np.ones(216)
    A = dense(neumann_laplacian(6)) * np.outer(phases, phases.conj())
    A, U = (A + A.conj().T) / 2, np.column_stack([phases, kind.normal((n, 2), 1)])
    F, c = rcp.factorize(sp.csr_array(A), ordering=np.arange(n)[::-1]), np.array([0.3, -0.001, 2])
    F.update(U, c)
    F.update(unit(n, 3), 0.5)
    whole = A + (U * c) @ U.conj().T + 0.5 * unit(n, 3) @ unit(n, 3).T
    assert (pending(F), F.inertia) == (1, inertia_of(whole))
    assert F.nnz < n * n / 3
    assert_stands_for(F, whole, 1e-12)
    assert_identity(whole, F)
    W = F.inverse_root() @ np.eye(n)
    assert_close(W.conj().T @ whole @ W, np.eye(n), 1e-11)
    F.update(np.column_stack([U, unit(n, 3)]), np.r_[-c, -0.5])
    assert (F.inertia, len(F._held.eliminated.long)) == ((n - 1, 0, 1), 0)


def test_a_full_column_mends_a_negative_pivot():
    A = neumann_laplacian(6) - 0.1 * sp.eye_array(216)
    F = rcp.factorize(A)
    F.update(np.ones((216, 1)), 1e4)
    W = F.inverse_root() @ np.eye(216)
    assert_close(W @ W.T, dense(F.selected_inverse(np.ones((216, 216)))), 1e-11)


@pytest.mark.parametrize("stays_singular", [False, True])
def test_a_full_column_and_a_singular_matrix(stays_singular):
    n, weights = 300, np.random.default_rng(0).integers(1, 4, 300) * 1.0
    if stays_singular:
        A, u, c = sp.block_diag([path_laplacian(100)] * 3), weights, 2
    else:
        A, u, c = sp.diags_array(weights), weights, -1 / weights.sum()
    F, whole = rcp.factorize(A), dense(A) + c * np.outer(u, u)
    F.update(u, c)
    nullity, inverse = 1 + stays_singular, np.linalg.pinv(whole, 1e-12, hermitian=True)
    assert (F.inertia, F.slogdet()[0], F.rcond()) == ((n - nullity, 0, nullity), 0, 0)
    b = REAL.normal(n, 1)
    assert_null_space(whole, F, nullity)
    assert_close(F.lstsq(b), inverse @ b, 1e-8)
    assert_close(F.inverse_diagonal(pseudo=True), inverse.diagonal(), 1e-8)
    logarithm = np.log(np.linalg.eigvalsh(whole)[nullity:]).sum()
    assert tuple(F.slogdet(pseudo=True)) == pytest.approx((1, logarithm), rel=1e-8)
    with tolerating_rounded_singularity():
        assert_close(whole @ F.solve(whole @ b), whole @ b, 1e-12)
    with pytest.raises(rcp.SingularMatrixError, match=f"rank {n - nullity} of {n}"):
        F.solve(b)


def test_a_constraint_on_the_sum_of_a_large_field():
    n = 50_000
    F = rcp.factorize(path_laplacian(n), max_memory=2e8)
    F.update(np.ones(n), 1 / n)
    assert F.slogdet()[1] == pytest.approx(np.log(n), rel=1e-6)
    assert_close(F.solve(np.ones(n)), np.ones(n), 1e-13)
    with pytest.raises(MemoryError, match="L after an update with 50,000 nonzeros"):
        _ = F.L


@pytest.mark.parametrize("n", [12, 150])
@pytest.mark.parametrize("form", ["rows", "columns", "negated", "rounding"])
def test_matrices_that_are_not_quite_symmetric(store, form, n):
    A, u = dense(tridiagonal(np.full(n, 3), -1)), np.r_[0, 0, np.linspace(1, 2, n - 2)]
    if form == "negated":
        A[2:] *= -1
    elif form == "rounding":
        A[3, 4] += 1e-12
    else:
        A[0] = np.eye(n)[0]
    A = A.T if form == "columns" else A
    for weight, count in ((0.01, 1), (0.01, 400)):
        F = rcp.factorize(store(A))
        F.update(np.column_stack([u, np.tile(unit(n, 5), count - 1)]), -weight)
        assert pending(F) == (count == 1)
        whole = A - weight * (np.outer(u, u) + (count - 1) * unit(n, 5) @ unit(n, 5).T)
        assert_stands_for(F, whole, 1e-12)
    if form != "rounding":
        with pytest.raises(ValueError, match="joins a Dirichlet row to other rows, or a negated"):
            F.update(np.ones(n), 1)
        F.update(unit(n, 0), 1)
        assert_stands_for(F, whole + unit(n, 0) @ unit(n, 0).T, 1e-12)


@pytest.mark.parametrize(("u", "c"), [(np.array([1, 1j, 0]), 2), (np.array([1, 1, 0]), 2j)])
def test_a_real_matrix_becomes_complex(store, u, c):
    A = dense(tridiagonal([3, -3, 3], 1))
    F = rcp.factorize(store(A))
    F.update([0, 0.1, 0.3], 1 + 0j)
    assert F.dtype == float
    F.update(u, c)
    assert (F.dtype, F.hermitian) == (complex, c == 2)
    whole = A + np.outer([0, 0.1, 0.3], [0, 0.1, 0.3]) + c * np.outer(u, u.conj())
    assert_stands_for(F, whole, 1e-14)


@pytest.mark.parametrize("count", [1, 300])
def test_single_precision_with_a_double_right_side(store, count):
    A, U = dense(tridiagonal(np.full(30, 3), 1)), REAL.normal((30, count), 0) / 9
    F = rcp.factorize(store(A.astype(np.float32)))
    F.update(U, 0.1)
    assert F.solve(np.ones(30, np.float32)).dtype == F.dtype == np.float32
    assert_close(F.solve(np.ones(30)), np.linalg.solve(A + 0.1 * U @ U.T, np.ones(30)), 1e-14)


def test_a_given_nullity_holds_until_an_update_contradicts_it(store):
    A = 0.7 * dense(path_laplacian(5)) + 1e-13 * np.eye(5)
    F = rcp.factorize(store(A), nullity=1)
    F.update([1, 0, -1, 0, 0], 1)
    assert F.rank == 4
    F.update(unit(5, 0), 1)
    assert F.rank == pickle.loads(pickle.dumps(F)).rank == 5
    F.refactor(store(A))
    assert F.rank == 4


@pytest.mark.parametrize("weight", [1, 1e12], ids=["corrected", "eliminated"])
def test_refactor_takes_the_old_pattern_and_the_new(store, weight):
    A, u = dense(tridiagonal(np.full(20, 3), 1)), unit(20, 0) - unit(20, 19)
    for values in (2 * A, A + u @ u.T, np.eye(20)):
        F = rcp.factorize(store(np.tril(A)), triangle="lower")
        F.update(u, weight)
        for new in (values, A):
            F.refactor(store(np.tril(new)))
            assert_close(F.solve(new @ np.ones(20)), np.ones(20), 1e-15)


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_pickles_and_copies(store, kind, steps):
    A = well_conditioned(120, kind)
    F, b = rcp.factorize(store(A)), kind.normal(120, 0)
    updates = [(unit(120, 3), 0.1), (kind.normal((120, 1), 1) / 3, 1e4), (unit(120, 1, 7), -0.3)]
    for update in updates[:steps]:
        F.update(*update)
    state, before = F.__getstate__(), F.solve(b)
    for G in (pickle.loads(pickle.dumps(F)), copy.copy(F)):
        assert np.array_equal(G @ b, F @ b)
        assert np.array_equal(G.solve(b), before)
        G.update(unit(120, 0), 1e9)
    assert np.array_equal(F.solve(b), before)
    for key in ("update.batches", "update.pending_starts"):
        with pytest.raises(ValueError, match="inconsistent"):
            copy.copy(F).__setstate__(_stored._sealed(state | {key: np.r_[state[key], 1]}))


def test_threads_lose_no_update():
    F = rcp.factorize(sp.eye_array(200, format="csr"), threads=2)

    def work(row):
        F.update(unit(200, row % 50), 1)
        return F.T.solve(np.ones(200))[-1]

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(150))) == {1}
    assert_close(F.solve(np.ones(200)), np.r_[np.full(50, 0.25), np.ones(150)], 1e-15)


def test_the_memory_limit_holds_and_nothing_is_lost():
    A = tridiagonal(np.full(3000, 3), 1)
    F = rcp.factorize(A, max_memory=3 * rcp.analyze(A).memory)
    F.update(sp.eye_array(3000, 1), 1)
    before = F.solve(np.ones(3000))
    with pytest.raises(MemoryError, match="max_memory"):
        F.update(np.ones((3000, 400)), 1)
    assert np.array_equal(F.solve(np.ones(3000)), before)


@pytest.mark.parametrize(
    ("U", "c", "error", "message"),
    [
        (np.ones((1, 2)), 1, ValueError, r"U must have shape \(2,\) or \(2, k\)"),
        (np.ones((2, 2)), [1, 2, 3], ValueError, r"c must be a number or have shape \(2,\)"),
        ([[1, 0], [1, np.nan]], 1, ValueError, r"U\[1, 1\] is nan"),
        (np.eye(2), [1, np.inf], ValueError, r"c\[1\] is inf"),
        ([1, 1j], 1j, ValueError, "c must be real"),
        ([1, 1], "1", TypeError, "c must be"),
        ([1e200, 1], 1, OverflowError, "updated matrix overflows"),
    ],
)
def test_refusals(store, U, c, error, message):
    F = rcp.factorize(store(2 * np.eye(2)))
    with pytest.raises(error, match=message):
        F.update(U, c)
    assert F.solve([2, 4]).tolist() == [1, 2]


def test_forms_of_u_and_updates_that_change_nothing(store):
    F = rcp.factorize(store(np.eye(2)))
    for U, c in ((np.zeros((2, 0)), []), (sp.csr_array((2, 3)), 1), ([1, 1], 0)):
        F.update(U, c)
    twice = sp.coo_matrix((np.array([100, 100], np.uint8) + 100, ([0, 0], [0, 0])), (2, 1))
    F.update(twice, 1 / 400)
    assert F.solve([401, 1]) == pytest.approx([1, 1], rel=1e-15)
    empty = rcp.factorize(store(np.zeros((0, 0))))
    empty.update(np.zeros((0, 2)), 1)
    assert empty.inertia == (0, 0, 0)
