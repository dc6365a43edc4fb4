"""Entries of the inverse, and its root."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import control, helmholtz

from ..builders import (
    COMPLEX_SYMMETRIC,
    HERMITIAN,
    dense,
    in_double,
    path_laplacian,
    random_symmetric,
    rescaled,
    tridiagonal,
    well_conditioned,
)
from ..checks import assert_close
from ..exact import exact_solution
from ..problems import bar, cantilever, smoother


def assert_entries(found, inverse, mask, tolerance):
    assert isinstance(found, sp.csr_array)
    assert found.has_canonical_format
    assert found.nnz == np.count_nonzero(mask)
    assert_close(found, np.where(mask, inverse, 0), tolerance)


def definite(n, kind, rng=0):
    A = random_symmetric(n, kind, rng, density=4 / n)
    return A + np.diag(np.abs(A).sum(axis=1) + 1)


@pytest.mark.parametrize("n", [1, 6, 150])
def test_on_the_pattern_of_the_matrix(store, kind, n):
    A = well_conditioned(n, kind) + np.diag(np.arange(n) % 3 == 0)
    found = rcp.factorize(store(A), threshold=0.1).selected_inverse()
    assert found.dtype == A.dtype
    mask = (A != 0) | np.eye(n, dtype=bool)
    assert_entries(found, np.linalg.inv(in_double(A)), mask, 1000 * kind.eps)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("share", [0.0002, 0.02, 1])
def test_on_any_pattern(kind, share, threads):
    A = well_conditioned(200, kind)
    mask = np.random.default_rng(1).random(A.shape) < share
    F, inverse = rcp.factorize(sp.csr_array(A), threads=threads), np.linalg.inv(in_double(A))
    for form in (np.asarray, sp.csc_array, sp.coo_matrix):
        assert np.abs(dense(F.selected_inverse(form(mask))) - inverse * mask).max() <= (
            1e4 * kind.eps * np.abs(inverse).max()
        )


@pytest.mark.parametrize("threads", [1, 3])
def test_with_delays_and_large_fronts(threads):
    for A, options in (
        (control((12, 12)), {"threshold": 0.5, "scaling": None}),
        (helmholtz((9, 9, 9)), {"ordering": "nd"}),
    ):
        F, inverse = rcp.factorize(A, threads=threads, **options), np.linalg.inv(dense(A))
        mask = (dense(A) != 0) | np.eye(A.shape[0], dtype=bool)
        mask[5] = mask[:, -9] = True
        assert_entries(F.selected_inverse(mask), inverse, mask, 1e-10)


def test_stored_zeros_and_one_triangle_count():
    rows, columns = [0, 1, 2, 1, 2, 2], [0, 1, 2, 0, 1, 0]
    A = sp.coo_array(([2.0, 2, 2, -1, -1, 0], (rows, columns)))
    F, inverse = rcp.factorize(A, triangle="lower"), np.array([[3, 2, 1], [2, 4, 2], [1, 2, 3]]) / 4
    assert_entries(F.selected_inverse(), inverse, np.ones((3, 3)), 1e-15)
    assert_entries(F.selected_inverse(A), inverse, np.tri(3), 1e-15)
    assert F.selected_inverse(np.zeros((3, 3))).nnz == 0


def test_it_is_the_gradient_of_the_log_determinant():
    A, change = smoother(30, 400), tridiagonal(np.linspace(1, 2, 400), 0.3)
    by_complex_step = rcp.factorize(A + 1e-20j * change).slogdet().sign.imag * 1e20
    found = rcp.factorize(A).selected_inverse().multiply(change).sum()
    assert found == pytest.approx(by_complex_step, rel=1e-12)


@pytest.mark.parametrize("form", ["rows", "columns", "negated", "rounding", "all"])
def test_matrices_that_are_not_quite_symmetric(store, kind, form):
    A, n = definite(40, kind), 40
    if form in ("rounding", "all"):
        A = (A * (1 + kind.eps**0.6 * np.tri(n, k=-1))).astype(kind.dtype)
    if form in ("negated", "all"):
        A[25:] *= -1
    if form in ("rows", "columns", "all"):
        A[::7] = 3 * np.eye(n)[::7]
    A = A.T if form == "columns" else A
    F, inverse = rcp.factorize(store(A)), np.linalg.inv(in_double(A))
    tolerance = 1e-3 if kind.eps > 1e-10 and form in ("rounding", "all") else 100 * kind.eps
    assert_entries(F.selected_inverse(), inverse, (A != 0) | (A.T != 0), tolerance)
    assert_entries(F.selected_inverse(np.ones((n, n))), inverse, np.ones((n, n)), tolerance)


def test_units_and_mixed_precision(store):
    B, units = well_conditioned(30), np.logspace(-30, 30, 30)
    F = rcp.factorize(store(B * np.outer(units, units)), precision="mixed")
    found = dense(F.selected_inverse(np.ones((30, 30)))) * np.outer(units, units)
    assert_close(found, np.linalg.inv(B), 1e-12)
    assert F.stats.fallback


@pytest.mark.filterwarnings("ignore:the rank is in doubt")
@pytest.mark.parametrize(
    "A",
    [bar(1e3, 100), bar(1e11, 100), cantilever(150), smoother(1e12, 200), scipy.linalg.hilbert(10)],
    ids=["mild", "bar", "beam", "smoother", "hilbert"],
)
def test_ill_conditioned_matrices_keep_nine_digits(store, A):
    A = np.tril(dense(A)) + np.tril(dense(A), -1).T
    n, F = len(A), rcp.factorize(store(A))
    unit, mask = np.eye(n)[n - 2], np.zeros((n, n))
    mask[:, n - 2] = 1
    exact = exact_solution(A, unit)
    assert_close(dense(F.selected_inverse(mask))[:, n - 2], exact, 1e-9)
    W = F.inverse_root()
    assert_close(W @ (W.H @ unit), exact, 1e-9)


@pytest.mark.parametrize(("n", "warns"), [(22, False), (29, True)])
def test_both_sides_of_nine_digits(store, n, warns):
    """Pascal's matrices and their inverses are whole numbers."""
    F = rcp.factorize(store(scipy.linalg.pascal(n).astype(float)), zero_tol=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = dense(F.selected_inverse())
        F.inverse_diagonal(), F.inverse_root()
    assert [w.category for w in caught] == [rcp.IllConditionedWarning] * 3 * warns
    exact, units = scipy.linalg.invpascal(n).astype(float), np.outer(F.scale, F.scale)
    assert (np.abs((found - exact) / units).max() > 1e-9 * np.abs(exact / units).max()) == warns


def test_refusals(store):
    F = rcp.factorize(store(dense(path_laplacian(4))))
    with pytest.raises(rcp.SingularMatrixError, match=r"rank is 3 of 4.*pseudo=True"):
        F.selected_inverse()
    with pytest.raises(ValueError, match=r"pattern has shape \(3, 3\)"):
        F.selected_inverse(np.eye(3))
    with pytest.raises(OverflowError, match="inverse overflows"):
        rcp.factorize(store([[1e-310]])).selected_inverse()


def test_an_empty_matrix(store):
    F = rcp.factorize(store(np.zeros((0, 0))))
    assert F.selected_inverse().shape == F.inverse_root().shape == (0, 0)
    assert (F.inverse_root() @ np.zeros((0, 2))).shape == (0, 2)


def test_the_memory_limit_holds():
    A = helmholtz((40, 40)) + 9 * sp.eye_array(1600)
    F = rcp.factorize(A, max_memory=rcp.analyze(A).memory + 1e6)
    assert (F.selected_inverse() != rcp.factorize(A).selected_inverse()).nnz == 0
    for ask in (F.selected_inverse, F.inverse_root().dot):
        with pytest.raises(MemoryError, match="max_memory"):
            ask(np.ones(A.shape))


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_the_root(store, hermitian_kind, precision):
    A, tolerance = rescaled(definite(90, hermitian_kind), 2), 300 * hermitian_kind.eps
    A = (A + A.conj().T) / 2
    F = rcp.factorize(store(A), precision=precision, threads=2)
    W, identity = F.inverse_root(), np.eye(90, dtype=A.dtype)
    F.refactor(store(2 * A))
    whole = W @ identity
    assert W.dtype == whole.dtype == A.dtype
    assert_close(whole.conj().T @ in_double(A) @ whole, identity, tolerance)
    for other, expected in ((W.H, whole.conj().T), (W.T, whole.T), (W.T.H, whole.conj())):
        assert_close(other @ sp.csr_array(identity), expected, tolerance)
    z = HERMITIAN.normal(90, 0)
    assert_close(W.matvec(z), whole @ z, tolerance)
    assert_close(W.rmatvec(z), whole.conj().T @ z, tolerance)


def test_only_a_positive_definite_matrix_has_a_root(store):
    with pytest.raises(np.linalg.LinAlgError, match=r"inertia is \(1, 1, 0\)$"):
        rcp.factorize(store([[0, 1], [1, 0]])).inverse_root()
    with pytest.raises(np.linalg.LinAlgError, match="factor -A"):
        rcp.factorize(store(-np.eye(2))).inverse_root()
    with pytest.raises(ValueError, match="complex symmetric"):
        rcp.factorize(store(random_symmetric(3, COMPLEX_SYMMETRIC))).inverse_root()
    with pytest.raises(ValueError, match="Dirichlet rows"):
        rcp.factorize(store([[1, 0, 0], [-1, 2, -1], [0, -1, 2]])).inverse_root()
    W = rcp.factorize(store(np.eye(2))).inverse_root()
    with pytest.raises(ValueError, match=r"b\[1\] is nan"):
        W @ np.array([1, np.nan])
    with pytest.raises(TypeError, match="pickle the Factorization"):
        pickle.dumps(W)


@pytest.mark.parametrize("n", [8, 400])
def test_the_advice_for_sampling_an_intrinsic_field(store, n):
    A = dense(sp.block_diag([path_laplacian(n), 3 * path_laplacian(5)]))
    F = rcp.factorize(store(A))
    with pytest.raises(rcp.SingularMatrixError, match=r"F.update\(Z, 1\)"):
        F.inverse_root()
    Z = F.null_space()
    F.update(Z, 1)
    x = F.inverse_root() @ np.eye(n + 5)
    x -= Z @ (Z.conj().T @ x)
    assert_close(x @ x.T, np.linalg.pinv(A, 1e-12), 1e-10)
