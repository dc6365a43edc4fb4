"""A factorization as a SciPy LinearOperator."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rcp_plugin as rcp
from rcp_plugin.testing import control, helmholtz

from .builders import DOUBLE_KINDS, dense, in_double, low_rank, well_conditioned
from .checks import assert_close


@pytest.mark.parametrize("shape", [(20,), (20, 1), (20, 3)])
def test_transpose_and_adjoint(store, kind, shape):
    A = well_conditioned(20, kind)
    F, inverse = rcp.factorize(store(A)), np.linalg.inv(in_double(A))
    b = kind.normal(shape, 0) + 1j * kind.normal(shape, 1)
    assert isinstance(F, sla.LinearOperator)
    assert (F.shape, F.dtype) == (A.shape, A.dtype)
    for found, expected in [
        (F @ b, inverse @ b),
        (F.T @ b, inverse.T @ b),
        (F.H @ b, inverse.conj().T @ b),
        (F.H.T @ b, inverse.conj() @ b),
        (b.T @ F, b.T @ inverse),
        ((2 * F @ F) @ b, 2 * inverse @ inverse @ b),
    ]:
        assert_close(found, expected, 1000 * kind.eps)


@pytest.mark.parametrize("name", ["gmres", "lgmres", "gcrotmk", "bicg", "bicgstab", "cgs"])
def test_as_a_preconditioner(store, kind, name):
    A, b = store(well_conditioned(40, kind)), kind.normal(40, 0)
    x, failure = getattr(sla, name)(A, b, M=rcp.factorize(A), rtol=kind.eps**0.5, atol=0, maxiter=2)
    assert failure == 0
    assert_close(A @ x, b, 10 * kind.eps**0.5)


def test_shift_invert_eigenvalues(store):
    A = store(dense(helmholtz((9, 7))))
    F = rcp.factorize(store(dense(A) - 3 * np.eye(63)))
    found = sla.eigsh(A, 4, sigma=3, OPinv=F, v0=np.sin(np.arange(63)))[0]
    exact = np.linalg.eigvalsh(dense(A))
    assert_close(np.sort(found), np.sort(exact[np.argsort(abs(exact - 3))[:4]]), 1e-12)


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_abs_is_positive_definite_and_leaves_signs(store, hermitian_kind, precision):
    A = well_conditioned(30, hermitian_kind)
    M = rcp.factorize(store(A), precision=precision).abs() @ np.eye(30, dtype=A.dtype)
    tolerance = 1e4 * (hermitian_kind.eps if precision == "full" else np.finfo(np.float32).eps)
    assert_close(M, M.conj().T, tolerance)
    assert np.linalg.eigvalsh(M)[0] > 0
    assert_close(M @ A @ M @ A, np.eye(30), tolerance)


def minres_steps(A, M):
    b, steps = A @ np.sin(np.arange(A.shape[0])), []
    x, failure = sla.minres(A, b, M=M, rtol=1e-11, callback=steps.append)
    assert failure == 0
    assert_close(A @ x, b, 1e-7)
    return len(steps)


@pytest.mark.parametrize("A", [dense(control((5, 5))), low_rank(30, 10)], ids=["kkt", "singular"])
def test_minres_takes_two_or_three_steps(store, A):
    assert minres_steps(store(A), rcp.factorize(store(A)).abs()) <= 3


def test_old_factors_precondition_a_later_matrix():
    A = control((8, 8))
    F = rcp.factorize(A)
    M, later = F.abs(), A + sp.diags_array(A.diagonal() * np.linspace(0, 0.2, 192))
    before = M @ np.ones(192)
    F.refactor(later)
    assert np.array_equal(M @ np.ones(192), before)
    assert 3 < minres_steps(later, M) <= 40


def test_a_singular_operator_warns_once(store):
    F = rcp.factorize(store([[4, 2], [2, 1]]))
    with pytest.warns(rcp.SingularMatrixWarning, match="generalized inverse") as caught:
        x = F @ [2, 1]
    assert [warning.filename for warning in caught] == [__file__]
    assert np.array_equal(F @ [2, 1], x)
    assert 2 * x[0] + x[1] == 1


def test_a_transpose_follows_refactor_from_real_to_complex(store):
    F, A = rcp.factorize(store(np.array([[2.0, 1], [1, 2]]))), np.array([[2, 1j], [-1j, 2]])
    transpose = F.T
    F.refactor(store(A))
    assert_close(transpose @ np.array([1, 0]), np.linalg.inv(A.T)[:, 0], 1e-15)


SHAPES = [
    (4,),
    (4, 1),
    (1, 4),
    (4, 4),
    (3, 4),
    (4, 3),
    (0, 4),
    (2, 4, 4),
    (2, 3, 4),
    (2, 4, 1),
    (5,),
]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", ["matvec", "rmatvec", "matmat", "rmatmat", "dot", "__rmatmul__"])
@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_every_shape_as_in_the_installed_scipy(store, kind, method):
    A = well_conditioned(4, kind)
    F, reference = rcp.factorize(store(A)), sla.aslinearoperator(np.linalg.inv(A))
    for ours, theirs in [(F, reference), (F.T, reference.T), (2 * F.H, 2 * reference.H)]:
        for shape in SHAPES:
            x = kind.normal(shape, 0)
            try:
                expected = getattr(theirs, method)(x)
            except ValueError:
                with pytest.raises(ValueError, match=r"shape|dimension|Dimension|2-d"):
                    getattr(ours, method)(x)
            else:
                assert_close(getattr(ours, method)(x), expected, 1e-13)


@pytest.mark.parametrize("trans", ["N", "T", "H", "t"])
def test_trans_as_for_splu(store, kind, trans):
    A, b = well_conditioned(10, kind), kind.normal((10, 2), 0)
    F, expected = rcp.factorize(store(A)), sla.splu(sp.csc_array(A)).solve(b, trans.upper())
    assert_close(F.solve(b, trans), expected, 100 * kind.eps)
    assert_close(F.T.T.solve(b, trans=trans, refine=0), expected, 100 * kind.eps)
    with pytest.raises(ValueError, match="trans must be"):
        F.solve(b, trans="C")
