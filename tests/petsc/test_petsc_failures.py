import ctypes

import numpy as np
import pytest
import scipy.sparse as sp

from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_fails,
    assert_solves,
    attempt,
    call,
    columns_of,
    each_spelling,
    get_factorization,
    laplacian,
    library,
    make_ksp,
    nested,
    path_laplacian,
    petsc_error,
    query,
    random_vector,
    set_entries,
    to_dense,
    to_numpy,
    to_petsc,
    to_vec,
    uses_factor_matrix,
    view_text,
    with_null_space,
)

pytestmark = pytest.mark.collective

N = 12
CHOLESKY = "-pc_type cholesky -pc_factor_mat_solver_type rcp"
WITH_KRYLOV = {
    **SPELLINGS,
    "gmres": "-ksp_type gmres -pc_type rcp",
    "minres": "-ksp_type minres -pc_type rcp",
    "gmres-cholesky": f"-ksp_type gmres {CHOLESKY}",
}
each_method = pytest.mark.parametrize("options", WITH_KRYLOV.values(), ids=WITH_KRYLOV)
CONSISTENT = path_laplacian(N) @ random_vector(N).real


def spoiled(value):
    """The Laplacian with one entry changed, in the last rank's rows."""
    a = laplacian(N)
    a[N - 1, N - 2] = value
    return a


def unsymmetric():
    """Only one triangle in the last rank's rows, which is no preconditioner either."""
    a = sp.lil_array(sp.diags_array(np.full(N, 2.0)))
    a[N - 1, N - 2] = a[N - 2, N - 3] = -1
    return sp.csr_array(a)


@each_method
@pytest.mark.parametrize(
    ("a", "cause"),
    [(unsymmetric(), "symmetric"), (spoiled(np.nan), "finite"), (spoiled(np.inf), "finite")],
)
def test_bad_matrix_fails_and_a_mended_one_is_solved(options, a, cause, caplog):
    mat = to_petsc(a)
    ksp = make_ksp(mat, options)
    for _ in range(2):
        assert attempt(ksp, np.ones(N))[0] < 0
    text = view_text(ksp)
    if IS_ROOT:
        assert cause in caplog.text
        assert cause in text or uses_factor_matrix(options)
    with pytest.raises(ValueError, match=cause):
        get_factorization(ksp)

    set_entries(mat, laplacian(N))
    if uses_factor_matrix(options):
        ksp.setOperators(mat)  # PETSc's own PC keeps its failed reason until then
    assert_solves(ksp, laplacian(N), np.ones(N))


@each_spelling
def test_stale_factors_are_not_used_after_a_failure(spelling):
    mat = to_petsc(laplacian(N))
    ksp = make_ksp(mat, spelling)
    assert_solves(ksp, laplacian(N))
    set_entries(mat, spoiled(5.0))
    reason, x = attempt(ksp, np.ones(N))
    assert reason < 0
    assert not np.isfinite(x).any()


@each_spelling
def test_error_if_not_converged(spelling):
    ksp = make_ksp(to_petsc(spoiled(5.0)), f"{spelling} -ksp_error_if_not_converged")
    with pytest.raises(PETSc.Error):
        attempt(ksp, np.ones(N))


@each_spelling
def test_max_memory(spelling):
    ksp = make_ksp(to_petsc(laplacian(500)), f"{spelling} -pc_rcp_max_memory 100")
    assert attempt(ksp, np.ones(500))[0] < 0
    with pytest.raises(ValueError, match="max_memory"):
        get_factorization(ksp)
    if spelling == SPELLINGS["pc"]:
        assert query("PCGetFailedReason", ctypes.c_int, ksp.getPC()) == 3  # PC_FACTOR_OUTMEMORY


def test_inertia_of_a_failed_factorization_is_an_error():
    ksp = make_ksp(to_petsc(spoiled(5.0)), SPELLINGS["cholesky"])
    ksp.setUp()
    with pytest.raises(PETSc.Error, match="symmetric"):
        ksp.getPC().getFactorMatrix().getInertia()


@each_method
def test_singular_consistent_system_is_solved(options):
    assert_solves(make_ksp(to_petsc(path_laplacian(N)), options), path_laplacian(N), CONSISTENT)


@each_method
def test_singular_inconsistent_system_fails(options, caplog):
    ksp = make_ksp(to_petsc(path_laplacian(N)), options)
    assert_fails(ksp, options, CONSISTENT + 1)
    if not uses_factor_matrix(options):
        assert_solves(ksp, path_laplacian(N), CONSISTENT)
    assert "singular" in caplog.text or not IS_ROOT


@pytest.mark.parametrize("same_null_space", [True, False])
def test_singular_factors_reused_for_new_values(same_null_space):
    a = path_laplacian(N)
    mat = to_petsc(a)
    ksp = make_ksp(mat, f"{WITH_KRYLOV['gmres']} -ksp_rtol 1e-13 -ksp_reuse_preconditioner")
    assert_solves(ksp, a, CONSISTENT)
    new = a + sp.block_diag([path_laplacian(N // 2)] * 2) if same_null_space else laplacian(N)
    set_entries(mat, new)
    assert_solves(ksp, new, CONSISTENT, tolerance=1e-10)


def test_inexact_operator_with_a_declared_null_space():
    a = path_laplacian(N)
    operator = with_null_space(to_petsc(a + 1e-9 * sp.eye_array(N)))
    ksp = make_ksp(operator, WITH_KRYLOV["gmres"], pmat=to_petsc(a))
    assert_solves(ksp, a, CONSISTENT, tolerance=1e-7)


# Not MINRES: PETSc projects only after the PC, and newer releases take the sign of the rounding
# error that is left at convergence for an indefinite PC.
@pytest.mark.parametrize("name", [name for name in WITH_KRYLOV if name != "minres"])
@pytest.mark.parametrize("size", [1, 1e-6, 1e-12, 0])
@pytest.mark.parametrize("transpose", [False, True])
def test_declared_null_space_gives_the_least_squares_solution(name, size, transpose, caplog):
    options = WITH_KRYLOV[name]
    a = path_laplacian(N)
    ksp = make_ksp(with_null_space(to_petsc(a)), options)
    reason, x = attempt(ksp, size * CONSISTENT + 0.1, transpose=transpose)
    assert reason > 0
    expected = size * np.linalg.pinv(a.toarray()) @ CONSISTENT
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-14)
    assert caplog.text == ""


@each_spelling
def test_part_of_the_null_space_that_is_not_declared_is_still_checked(spelling):
    mat = with_null_space(to_petsc(sp.block_diag([path_laplacian(N)] * 2)))
    assert_fails(make_ksp(mat, spelling), spelling, np.r_[CONSISTENT + 1, CONSISTENT])


@each_spelling
def test_null_space_declared_after_the_factorization(spelling):
    mat = to_petsc(path_laplacian(N))
    ksp = make_ksp(mat, spelling)
    ksp.setUp()
    with_null_space(mat)
    reason, x = attempt(ksp, np.full(N, 0.1))
    assert reason > 0
    assert abs(x).max() < 1e-25


@pytest.mark.parametrize("shape", [(20, 8), (8, 8), (5, 8)])
@pytest.mark.parametrize("form", ["assembled", "normal"])
def test_lsqr_with_singular_normal_equations(shape, form):
    a = np.random.default_rng(0).integers(-4, 5, shape).astype(float)
    a[:, -1] = a[:, 0] + a[:, 1]
    b = random_vector(shape[0])
    mat = to_petsc(a)
    normal = to_petsc(a.T @ a) if form == "assembled" else PETSc.Mat().createNormal(mat)
    ksp = make_ksp(mat, "-ksp_type lsqr -pc_type rcp", pmat=normal)
    x = mat.createVecRight()
    ksp.solve(to_vec(b, mat), x)
    assert ksp.getConvergedReason() > 0
    np.testing.assert_allclose(a @ to_numpy(x), a @ np.linalg.pinv(a) @ b, atol=1e-12)


def test_lsqr_with_a_preconditioner_that_drops_an_unknown():
    mat, pmat = to_petsc(np.eye(20, 8)), to_petsc(np.diag(np.arange(8.0)))
    ksp = make_ksp(mat, "-ksp_type lsqr -pc_type rcp", pmat=pmat)
    x = mat.createVecRight()
    ksp.solve(to_vec(np.ones(20), mat), x)
    assert ksp.getConvergedReason() > 0
    np.testing.assert_allclose(to_numpy(x), 1, rtol=1e-5)


def assert_block_fails(ksp, b, x):
    if ksp.getType() == "preonly" and PETSc.Sys.getVersion() < (3, 25):
        with pytest.raises(PETSc.Error, match="code 56"):  # from MatSetInf, as for any failed PC
            call("KSPMatSolve", ksp, b, x)
    else:
        call("KSPMatSolve", ksp, b, x)
        assert ksp.getConvergedReason() < 0


@pytest.mark.parametrize("name", ["pc", "ksp", "gmres"])
@pytest.mark.parametrize("bad_column", [0, 1, 2])
@pytest.mark.parametrize("owner", [None, 0])
def test_failure_in_any_column_is_reported(name, bad_column, owner):
    a = path_laplacian(N)
    mat = to_petsc(a, owner=owner)
    ksp = make_ksp(mat, WITH_KRYLOV[name])
    good = np.outer(CONSISTENT, [1, 2, 3])
    x = to_dense(good, mat)
    assert_block_fails(ksp, to_dense(good + np.eye(3)[bad_column], mat), x)
    call("KSPMatSolve", ksp, to_dense(good, mat), x)
    assert ksp.getConvergedReason() > 0
    np.testing.assert_allclose(a @ columns_of(x), good, atol=1e-12)


@each_spelling
def test_failed_factorization_is_a_reason_for_many_columns_too(spelling):
    mat = to_petsc(unsymmetric())
    ksp = make_ksp(mat, spelling)
    b = to_dense(np.ones((N, 2)), mat)
    assert_block_fails(ksp, b, b.duplicate())


def test_refine_0_applies_a_generalized_inverse_unchecked():
    ksp = make_ksp(to_petsc(path_laplacian(N)), f"{SPELLINGS['pc']} -pc_rcp_refine 0")
    reason, x = attempt(ksp, CONSISTENT + 1)
    assert reason > 0
    assert np.isfinite(x).all()


@pytest.mark.parametrize("name", ["pc", "ksp", "gmres"])
def test_non_finite_right_hand_side(name):
    ksp = make_ksp(to_petsc(laplacian(N)), WITH_KRYLOV[name])
    assert attempt(ksp, np.r_[np.ones(N - 1), np.nan])[0] < 0
    assert_solves(ksp, laplacian(N))


@pytest.mark.parametrize("outer", ["bjacobi", "asm"])
@each_spelling
def test_one_bad_block_stops_all_ranks(outer, spelling):
    options = f"-pc_type {outer} {nested('sub', spelling)}"
    assert attempt(make_ksp(to_petsc(spoiled(np.nan)), options), np.ones(N))[0] < 0


@each_spelling
@pytest.mark.parametrize(("outer", "prefix"), [("bjacobi", "sub"), ("telescope", "telescope")])
def test_one_unsolvable_block_stops_all_ranks(outer, prefix, spelling):
    a = sp.diags_array(np.r_[np.ones(N - 1), 0.0])
    options = f"-pc_type {outer} -pc_telescope_reduction_factor {WORLD.getSize()} "
    options += f"{nested(prefix, spelling)} -{prefix}_pc_rcp_refine 2"  # so that it is checked
    ksp = make_ksp(to_petsc(a), options)
    if uses_factor_matrix(spelling) and WORLD.getSize() == 1:
        with pytest.raises(PETSc.Error):
            attempt(ksp, np.ones(N))
    else:
        assert attempt(ksp, np.ones(N))[0] < 0


def matrix_free():
    mat = PETSc.Mat().createPython((N, N), object())
    mat.setUp()
    mat.assemble()
    return mat


@pytest.mark.parametrize("name", ["pc", "ksp"])
def test_matrix_free_operator_is_an_error(name):
    with petsc_error("type python has no entries to factor"):
        make_ksp(matrix_free(), SPELLINGS[name]).setUp()


def test_stale_factors_are_not_used_after_an_error():
    ksp = make_ksp(to_petsc(laplacian(N)), SPELLINGS["pc"])
    assert_solves(ksp, laplacian(N))
    ksp.setOperators(matrix_free())
    with petsc_error("no entries to factor"):
        attempt(ksp, np.ones(N))
    assert attempt(ksp, np.ones(N))[0] < 0
    ksp.setOperators(to_petsc(laplacian(N)))
    assert_solves(ksp, laplacian(N))


@each_spelling
def test_rows_and_columns_divided_differently(spelling):
    rows, columns = (N * (WORLD.getRank() == owner) for owner in (0, WORLD.getSize() - 1))
    mat = PETSc.Mat().createAIJ(((rows, N), (columns, N)), nnz=(3, 3))
    ksp = make_ksp(set_entries(mat, laplacian(N)), spelling)
    if WORLD.getSize() == 1:
        assert_solves(ksp, laplacian(N))
    else:
        with petsc_error("divided among the ranks alike"):
            ksp.setUp()


def test_error_message_passes_through_petscs_variadic_function():
    # PetscError(comm, line, function, file, code, kind, format, ...)
    assert len(library.PetscError.argtypes) == 7
    with petsc_error("-pc_rcp_ordering %s%n: expected one of"):
        make_ksp(to_petsc(laplacian(N)), "-pc_type rcp -pc_rcp_ordering %s%n")
