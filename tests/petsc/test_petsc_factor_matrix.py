"""What programs written for MUMPS or PETSc's own Cholesky call on the factor matrix."""

import ctypes

import numpy as np
import pytest
import scipy.sparse as sp

from rcp_plugin.petsc._libpetsc import wrap

from .problems import with_dirichlet_rows
from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_solves,
    call,
    laplacian,
    make_ksp,
    path_laplacian,
    query,
    random_vector,
    saddle,
    set_entries,
    to_numpy,
    to_petsc,
    to_vec,
)

pytestmark = pytest.mark.collective

each_factor = pytest.mark.parametrize("name", ["pc", "cholesky", "lu"])
KEPT = [30, 3, 35, 24, 11]
UPPER = 0.25j * sp.triu(saddle(), 1)
KINDS = [
    pytest.param(saddle(), id="indefinite"),
    pytest.param(saddle() + UPPER + UPPER.T, id="complex", marks=pytest.mark.complex_scalars),
    pytest.param(saddle() + UPPER - UPPER.T, id="hermitian", marks=pytest.mark.complex_scalars),
]


def factor_matrix(ksp):
    call("PCFactorSetUpMatSolverType", ksp.getPC())
    return ksp.getPC().getFactorMatrix()


def keep(factor, kept=KEPT):
    own = np.array_split(kept, WORLD.getSize())[WORLD.getRank()]
    call("MatFactorSetSchurIS", factor, PETSc.IS().createGeneral(own.astype(PETSc.IntType)))


def copy_of_complement(factor):
    handle = ctypes.c_void_p()
    call("MatFactorCreateSchurComplement", factor, ctypes.byref(handle), None)
    schur = wrap("Mat", handle.value)
    schur.decRef()
    return schur.getDenseArray().copy() if IS_ROOT else schur.getSize()


def complement(a):
    a, rest = a.toarray(), np.setdiff1d(range(36), KEPT)
    inner = np.linalg.solve(a[np.ix_(rest, rest)], a[np.ix_(rest, KEPT)])
    return a[np.ix_(KEPT, KEPT)] - a[np.ix_(KEPT, rest)] @ inner


def assert_complement(factor, expected):
    found = copy_of_complement(factor)
    if IS_ROOT:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * abs(expected).max())
    else:
        assert found == (0, 0)


@each_factor
@pytest.mark.parametrize(
    "a", [*KINDS, pytest.param(with_dirichlet_rows(saddle(), [3, 5]), id="dirichlet")]
)
def test_schur_complement_and_its_companions(name, a):
    mat = to_petsc(a)
    ksp = make_ksp(mat, SPELLINGS[name])
    factor = factor_matrix(ksp)
    keep(factor)
    for values in (a, a + sp.diags_array(a.diagonal())):
        set_entries(mat, values)
        assert_solves(ksp, values)
        expected, b = complement(values), random_vector(5)
        assert_complement(factor, expected)
        if IS_ROOT:
            rhs, x = (PETSc.Vec().createWithArray(v, comm=PETSc.COMM_SELF) for v in (b, 0 * b))
            call("MatFactorSolveSchurComplement", factor, rhs, x)
            np.testing.assert_allclose(x.array, np.linalg.solve(expected, b), rtol=1e-10)
            call("MatFactorSolveSchurComplementTranspose", factor, rhs, x)
            np.testing.assert_allclose(x.array, np.linalg.solve(expected.T, b), rtol=1e-10)
            call("MatFactorInvertSchurComplement", factor)
            assert_complement(factor, np.linalg.inv(values.toarray())[np.ix_(KEPT, KEPT)])
        assert_solves(ksp, values)


@each_factor
def test_schur_indices_after_the_factorization_and_again(name):
    ksp = make_ksp(to_petsc(saddle()), SPELLINGS[name])
    ksp.setUp()
    factor = factor_matrix(ksp)
    keep(factor, [1, 2, 3])
    keep(factor)
    assert_complement(factor, complement(saddle()))


@pytest.mark.parametrize(
    ("kept", "cause"),
    [([0, 0, 1], "0 is repeated"), ([0, 1, 36], "out of range"), (range(20), "does not exist")],
)
def test_bad_schur_indices(kept, cause):
    ksp = make_ksp(to_petsc(saddle()), SPELLINGS["cholesky"])
    keep(factor_matrix(ksp), np.array(kept))
    with pytest.raises(PETSc.Error, match=cause):
        ksp.setUp()


def half(factor, name, b):
    rhs = to_vec(b, factor)
    x = rhs.duplicate()
    getattr(factor, name)(rhs, x)
    return to_numpy(x)


@each_factor
@pytest.mark.parametrize("a", KINDS)
@pytest.mark.parametrize("options", ["", "-pc_rcp_distribute", "-pc_rcp_threshold 0.5"])
def test_forward_then_backward_solves(name, a, options):
    mat, b = to_petsc(a), random_vector(36)
    ksp = make_ksp(mat, f"{SPELLINGS[name]} {options}")
    for scale in (1, -3):
        set_entries(mat, scale * a)
        ksp.getPC().setUp()
        factor = factor_matrix(ksp)
        x = half(factor, "solveBackward", half(factor, "solveForward", b))
        np.testing.assert_allclose(x, np.linalg.solve(scale * a.toarray(), b), rtol=1e-10)


@pytest.mark.parametrize("kind", ["aij", "dense"])
def test_halves_of_a_definite_matrix_are_its_inverse_root(kind):
    units = sp.diags_array(np.logspace(-2, 2, 9))
    a = units @ laplacian(9) @ units
    ksp = make_ksp(to_petsc(a, kind), SPELLINGS["cholesky"])
    ksp.setUp()
    forward, backward = (
        np.column_stack([half(factor_matrix(ksp), name, column) for column in np.eye(9)])
        for name in ("solveForward", "solveBackward")
    )
    np.testing.assert_allclose(forward.T, backward, rtol=1e-13, atol=1e-16)
    np.testing.assert_allclose(forward @ a @ backward, np.eye(9), atol=1e-13)


@pytest.mark.parametrize("name", ["pc", "cholesky"])
def test_symmetric_preconditioning(name):
    options = f"{SPELLINGS[name]} -ksp_type gmres -ksp_pc_side symmetric"
    ksp = make_ksp(to_petsc(laplacian(30)), options)
    assert_solves(ksp, laplacian(30))
    assert ksp.getIterationNumber() == 1


@pytest.mark.parametrize(
    ("a", "cause"),
    [(path_laplacian(9), "singular"), (with_dirichlet_rows(laplacian(9), [4]), "Dirichlet rows")],
)
def test_matrix_without_halves(a, cause):
    ksp = make_ksp(to_petsc(a), SPELLINGS["cholesky"])
    ksp.setUp()
    with pytest.raises(PETSc.Error, match=cause):
        half(factor_matrix(ksp), "solveForward", np.ones(9))


def test_factor_matrix_of_the_pc_follows_it():
    mat = to_petsc(saddle())
    ksp = make_ksp(mat, SPELLINGS["pc"])
    assert_solves(ksp, saddle())
    factor = factor_matrix(ksp)
    assert factor.getInertia() == (12, 0, 24)
    mat.scale(-1)
    assert_solves(ksp, -saddle())
    assert factor.getInertia() == (24, 0, 12)
    np.testing.assert_allclose(half(factor, "solve", -saddle() @ np.ones(36)), 1, rtol=1e-13)
    ksp.destroy()
    with pytest.raises(PETSc.Error, match="has not been factored"):
        factor.getInertia()


def test_symbolic_factorization_of_a_pattern_without_values():
    mat = to_petsc(saddle())
    mat.zeroEntries()
    handle = ctypes.c_void_p()
    call("MatGetFactor", mat, "rcp", 2, ctypes.byref(handle))
    factor = wrap("Mat", handle.value)
    factor.decRef()
    call("MatCholeskyFactorSymbolic", factor, mat, None, (ctypes.c_double * 16)())
    set_entries(mat, saddle())
    call("MatCholeskyFactorNumeric", factor, mat, (ctypes.c_double * 16)())
    assert query("MatFactorGetError", ctypes.c_int, factor) == 0
    np.testing.assert_allclose(half(factor, "solve", saddle() @ np.ones(36)), 1, rtol=1e-13)
