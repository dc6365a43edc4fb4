"""Matrices that are symmetric but for Dirichlet rows, negated rows or rounding."""

import numpy as np
import pytest
import scipy.sparse as sp

from .support import (
    IS_ROOT,
    SPELLINGS,
    PETSc,
    assert_solves,
    attempt,
    call,
    columns_of,
    each_spelling,
    laplacian,
    make_ksp,
    random_vector,
    saddle,
    set_entries,
    to_dense,
    to_petsc,
    view_text,
)

pytestmark = pytest.mark.collective

FIXED = [0, 7, 23]


def assembled(form, a=None):
    """Return the PETSc matrix and its entries."""
    a = sp.csr_array(saddle() if a is None else a)
    if "rounded" in form:
        a.data *= 1 + 1e-11 * np.random.default_rng(0).standard_normal(a.nnz)
    if "negated" in form:
        a = sp.diags_array(np.r_[np.ones(24), -np.ones(12)]) @ a
    mat, a = to_petsc(a), a.toarray()
    if "dirichlet" in form:
        mat.zeroRows(FIXED if IS_ROOT else [], diag=3)
        a[FIXED] = 3 * np.eye(len(a))[FIXED]
    return mat, a


each_form = pytest.mark.parametrize(
    "form", ["dirichlet", "negated", "rounded", "dirichlet negated rounded"]
)


@each_form
@pytest.mark.parametrize("options", [*SPELLINGS.values(), "-pc_type rcp -ksp_rtol 1e-14"])
def test_solution_is_that_of_the_matrix_as_given(form, options, caplog):
    mat, a = assembled(form)
    ksp, b = make_ksp(mat, options), random_vector(36)
    for transpose in (False, True):
        reason, x = attempt(ksp, b, transpose=transpose)
        assert reason > 0
        exact = np.linalg.solve(a.T if transpose else a, b)
        assert abs(x - exact).max() < 1e-13 * abs(exact).max()
    assert caplog.text == ""


@each_form
def test_transposed_block_solve(form):
    mat, a = assembled(form)
    ksp = make_ksp(mat, SPELLINGS["lu"])
    ksp.setUp()
    b = to_dense(random_vector(36, 3), mat)
    x = b.duplicate()
    call("MatMatSolveTranspose", ksp.getPC().getFactorMatrix(), b, x)
    np.testing.assert_allclose(a.T @ columns_of(x), columns_of(b), atol=1e-12)


@pytest.mark.complex_scalars
@each_spelling
@pytest.mark.parametrize("sign", [1, -1], ids=["symmetric", "hermitian"])
def test_complex(spelling, sign):
    upper = 0.25j * sp.triu(saddle(), 1)
    mat, a = assembled("dirichlet negated", saddle() + upper + sign * upper.T)
    ksp = make_ksp(mat, spelling)
    assert_solves(ksp, a)
    assert_solves(ksp, a, transpose=True)


@each_spelling
def test_dirichlet_rows_come_and_go_on_one_pattern(spelling):
    mat = to_petsc(laplacian(12))
    mat.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    ksp = make_ksp(mat, spelling)
    for fixed in ([0, 11], [], [5], [0, 11]):
        set_entries(mat, laplacian(12))
        mat.zeroRows(fixed if IS_ROOT else [])
        a = laplacian(12).toarray()
        a[fixed] = np.eye(12)[fixed]
        assert_solves(ksp, a)


@each_spelling
def test_view_says_what_was_found(spelling):
    ksp = make_ksp(assembled("dirichlet negated rounded")[0], spelling)
    ksp.setUp()
    text = view_text(ksp)
    if IS_ROOT:
        assert "no inertia, of rank 36" in text
        assert "Dirichlet rows: 3, negated rows: 12, asymmetry: " in text
        assert 1e-12 < float(text.split("asymmetry: ")[1].split()[0]) < 1e-9


def test_inertia_with_dirichlet_rows_counts_the_eigenvalues():
    mat, a = assembled("dirichlet", laplacian(30) - sp.eye_array(30) * 1.1)
    ksp = make_ksp(mat, SPELLINGS["cholesky"])
    ksp.setUp()
    eigenvalues = np.linalg.eigvals(a).real
    expected = (sum(eigenvalues < 0), 0, sum(eigenvalues > 0))
    assert ksp.getPC().getFactorMatrix().getInertia() == expected


def test_negated_rows_leave_no_inertia():
    ksp = make_ksp(assembled("negated")[0], SPELLINGS["cholesky"])
    ksp.setUp()
    with pytest.raises(PETSc.Error, match="12 rows negated"):
        ksp.getPC().getFactorMatrix().getInertia()


def test_minres_gets_the_inverse_where_there_is_no_definite_form(caplog):
    mat, a = assembled("dirichlet", laplacian(30))
    b = np.ones(30)
    assert_solves(make_ksp(mat, "-ksp_type minres -pc_type rcp"), a, b)
    assert attempt(make_ksp(mat, "-pc_rcp_abs"), b)[0] < 0
    assert "3 Dirichlet rows" in caplog.text or not IS_ROOT


def test_advice_for_an_unsymmetric_matrix_is_another_package(caplog):
    a = sp.csr_array(laplacian(6) + sp.eye_array(6, k=2) - sp.eye_array(6, k=-1))
    assert (
        attempt(
            make_ksp(to_petsc(a), "-a_ksp_type preonly -a_pc_type rcp", prefix="a_"), np.ones(6)
        )[0]
        < 0
    )
    assert "such as -a_pc_type lu with another package" in caplog.text or not IS_ROOT


def test_advice_for_a_lone_triangle_works(caplog):
    mat = to_petsc(sp.triu(laplacian(6)))
    assert attempt(make_ksp(mat, SPELLINGS["pc"]), np.ones(6))[0] < 0
    assert "pass -pc_rcp_triangle upper if" in caplog.text or not IS_ROOT
    assert_solves(make_ksp(mat, "-pc_rcp_triangle upper"), laplacian(6))
