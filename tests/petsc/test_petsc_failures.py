import ctypes

import numpy as np
import pytest
import scipy.sparse as sp

from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_solves,
    attempt,
    each_spelling,
    get_factorization,
    laplacian,
    make_ksp,
    path_laplacian,
    query,
    random_vector,
    set_entries,
    to_petsc,
    view_text,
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


@each_method
@pytest.mark.parametrize(
    ("value", "cause"), [(5.0, "symmetric"), (np.nan, "finite"), (np.inf, "finite")]
)
def test_bad_matrix_fails_and_a_mended_one_is_solved(options, value, cause, caplog):
    mat = to_petsc(spoiled(value))
    ksp = make_ksp(mat, options)
    for _ in range(2):
        assert attempt(ksp, np.ones(N))[0] < 0
    text = view_text(ksp)
    if IS_ROOT:
        assert cause in caplog.text
        assert cause in text or "cholesky" in options
    with pytest.raises(ValueError, match=cause):
        get_factorization(ksp)

    set_entries(mat, laplacian(N))
    if "cholesky" in options:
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
    if "cholesky" in options:
        with pytest.raises(PETSc.Error):
            attempt(ksp, CONSISTENT + 1)
    else:
        assert attempt(ksp, CONSISTENT + 1)[0] < 0
        assert_solves(ksp, path_laplacian(N), CONSISTENT)
    assert "singular" in caplog.text or not IS_ROOT


# Not MINRES: PETSc projects only after the PC, and newer releases take the sign of the rounding
# error that is left at convergence for an indefinite PC.
@pytest.mark.parametrize("name", [name for name in WITH_KRYLOV if name != "minres"])
def test_declared_null_space_gives_the_least_squares_solution(name):
    options = WITH_KRYLOV[name]
    a = path_laplacian(N)
    mat = to_petsc(a)
    constants = PETSc.NullSpace().create(constant=True)
    mat.setNullSpace(constants)
    mat.setTransposeNullSpace(constants)
    reason, x = attempt(make_ksp(mat, options), CONSISTENT + 1)
    assert reason > 0
    np.testing.assert_allclose(x, np.linalg.pinv(a.toarray()) @ CONSISTENT, atol=1e-10)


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
    options = f"-pc_type {outer} " + spelling.replace("-", "-sub_")
    assert attempt(make_ksp(to_petsc(spoiled(5.0)), options), np.ones(N))[0] < 0


@each_spelling
def test_one_unsolvable_block_stops_all_ranks(spelling):
    a = sp.diags_array(np.r_[np.ones(N - 1), 0.0])
    ksp = make_ksp(to_petsc(a), "-pc_type bjacobi " + spelling.replace("-", "-sub_"))
    if "cholesky" in spelling and WORLD.getSize() == 1:
        with pytest.raises(PETSc.Error):
            attempt(ksp, np.ones(N))
    else:
        assert attempt(ksp, np.ones(N))[0] < 0


@pytest.mark.parametrize("name", ["pc", "ksp"])
def test_matrix_free_operator_is_an_error(name):
    mat = PETSc.Mat().createPython((N, N), object())
    mat.setUp()
    with pytest.raises(PETSc.Error) as error:
        make_ksp(mat, SPELLINGS[name]).setUp()
    assert "type python has no entries to factor" in f"{error.value} {error.value.__cause__}"
