"""Newton and time loops on singular systems, whose right-hand sides shrink to rounding errors."""

import logging

import numpy as np
import pytest
import scipy.sparse as sp

from rcp_plugin.petsc._loops import LEAST_SHRINKAGE, LOOP_ROUNDINGS, MOST_CHANGE, unlinked_loop

from .problems import closed_box, neumann, with_dirichlet_rows
from .support import (
    IS_ROOT,
    SPELLINGS,
    PETSc,
    assert_fails,
    assert_solves,
    attempt,
    columns_of,
    each_spelling,
    make_ksp,
    path_laplacian,
    petsc_error,
    random_vector,
    set_entries,
    to_dense,
    to_numpy,
    to_petsc,
    to_vec,
)

pytestmark = pytest.mark.collective

METHODS = SPELLINGS | {
    "tight-ksp": "-ksp_type rcp -ksp_rtol 1e-10",
    "gmres": "-ksp_type gmres -pc_type rcp",
    "gmres-lu": "-ksp_type gmres -pc_type lu -pc_factor_mat_solver_type rcp",
}
each_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)

MASS, STOKES, FORCE, PRESSURE = closed_box(8)
STEADY = np.linalg.pinv(STOKES.toarray(), 1e-12) @ FORCE
STEPS = 20


@pytest.fixture(autouse=True)
def _as_in_a_new_process():
    unlinked_loop.cache_clear()


def attach(mat, vector, setter="setNullSpace"):
    getattr(mat, setter)(PETSc.NullSpace().create(vectors=[to_vec(vector, mat)]))
    return mat


def step_matrix(step=0):
    return STOKES + sp.diags_array(MASS * (5 + step / STEPS))


def march(solve, force=FORCE, stokes=STOKES):
    """Backward Euler by increments. Returns the state, and the last right-hand side."""
    state = np.zeros_like(force)
    for step in range(STEPS):
        b = force - stokes @ state
        reason, increment = solve(step, b)
        assert reason > 0, f"step {step} failed"
        state = state + increment
    return state, b


def assert_is_steady(state, b):
    assert abs(b).max() < 1e-13 * abs(FORCE).max()
    assert abs(state - PRESSURE * (PRESSURE @ state) - STEADY).max() < 1e-12 * abs(STEADY).max()


@each_method
@pytest.mark.parametrize("setter", [None, "setNullSpace", "setTransposeNullSpace"])
def test_time_loop_reaches_the_steady_state(options, setter, caplog):
    mat = to_petsc(step_matrix())
    ksp = make_ksp(attach(mat, PRESSURE, setter) if setter else mat, options)

    def solve(step, b):
        set_entries(mat, step_matrix(step))
        return attempt(ksp, b)

    assert_is_steady(*march(solve))
    assert "failed" not in caplog.text
    assert len(caplog.records) <= (0 if setter else 1)


@each_spelling
@pytest.mark.parametrize("kept", ["solver", "matrix"])
def test_loop_may_make_either_object_anew(spelling, kept):
    mat = to_petsc(step_matrix())
    ksp = make_ksp(mat, spelling)

    def solve(step, b):
        if kept == "matrix":
            return attempt(make_ksp(mat, spelling), b)
        ksp.setOperators(to_petsc(step_matrix(step)))
        return attempt(ksp, b)

    assert_is_steady(*march(solve))


def solve_with_new_objects(a, b, options=SPELLINGS["pc"]):
    return attempt(make_ksp(to_petsc(a), options), b)


@each_method
def test_loop_may_make_both_objects_anew(options, caplog):
    assert_is_steady(*march(lambda step, b: solve_with_new_objects(step_matrix(step), b, options)))
    assert caplog.text.count("one converging loop") == IS_ROOT


@pytest.mark.parametrize("leak", [1, 1e-7])
def test_loop_of_new_objects_with_a_leak_fails(leak):
    with pytest.raises(AssertionError, match=r"step \d+ failed"):
        march(lambda step, b: solve_with_new_objects(step_matrix(step), b), FORCE + leak * PRESSURE)


@pytest.mark.parametrize(
    ("shrinkage", "change", "miss", "is_excused"),
    [
        (1.1 * LEAST_SHRINKAGE, 0.9 * MOST_CHANGE, 1, True),
        (1.1 * LEAST_SHRINKAGE, 1.1 / MOST_CHANGE, 1.1 / LOOP_ROUNDINGS, True),
        (0.9 * LEAST_SHRINKAGE, 1, 1, False),
        (1.1 * LEAST_SHRINKAGE, 1.1 * MOST_CHANGE, 1, False),
        (1.1 * LEAST_SHRINKAGE, 0.9 / MOST_CHANGE, 1, False),
        (1.1 * LEAST_SHRINKAGE, 1, 0.9 / LOOP_ROUNDINGS, False),
    ],
)
def test_both_sides_of_what_passes_for_a_loop(shrinkage, change, miss, is_excused):
    a = path_laplacian(10)
    first = a @ np.cos(np.arange(10))
    for b in (first, first / shrinkage):
        assert solve_with_new_objects(a, b)[0] > 0
    rounding = np.full(10, miss * np.finfo(float).eps * abs(first).max())
    assert (solve_with_new_objects(change * a, rounding)[0] > 0) == is_excused


@pytest.mark.parametrize("attached", [False, True])
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_loop_with_dirichlet_rows_in_any_units(attached, unit):
    """The two null spaces then differ, and the one that programs attach is of no use for b."""
    fixed = np.arange(0, 40, 9)
    stokes, force = (
        with_dirichlet_rows(STOKES, fixed),
        unit * np.where(np.isin(range(MASS.size), fixed), 0.3, FORCE),
    )
    mat = to_petsc(with_dirichlet_rows(step_matrix(), fixed))
    ksp = make_ksp(attach(mat, PRESSURE) if attached else mat, SPELLINGS["pc"])
    state, _ = march(lambda _, b: attempt(ksp, b), force, stokes)
    exact = np.linalg.pinv(stokes.toarray(), 1e-12) @ force
    assert abs(MASS * (state - exact)).max() < 1e-11 * abs(exact).max()


@each_spelling
def test_newton_iteration_goes_on_past_convergence(spelling):
    """A nonlinear conductor, far from the temperature zero and with no boundary values."""
    gradient = sp.csr_array(sp.eye_array(59, 60, k=1) - sp.eye_array(59, 60))
    exact = 300 + np.cos(np.arange(60) / 7)
    source = gradient.T @ np.sinh(5 * (gradient @ exact))
    temperature, mat = np.full(60, 300.0), to_petsc(path_laplacian(60))
    ksp = make_ksp(mat, spelling)
    for _ in range(12):
        slopes = 5 * (gradient @ temperature)
        set_entries(mat, gradient.T @ sp.diags_array(5 * np.cosh(slopes)) @ gradient)
        jacobian = (
            gradient.T
            @ sp.diags_array(np.sinh(slopes) / np.where(slopes, slopes / 5, 1))
            @ gradient
        )
        reason, step = attempt(ksp, source - jacobian @ temperature)
        assert reason > 0
        temperature += step.real
    assert np.ptp(temperature - exact) < 1e-10


@each_method
@pytest.mark.parametrize("leak", [1, 1e-4, 1e-7])
def test_loop_with_a_leak_fails_with_the_cause(options, leak, caplog):
    ksp = make_ksp(to_petsc(step_matrix()), options.replace("-ksp_rtol 1e-10", ""))
    with pytest.raises((AssertionError, PETSc.Error)):
        march(lambda _, b: attempt(ksp, b), FORCE + leak * PRESSURE)
    assert not IS_ROOT or "singular" in caplog.text.split("rcp failed")[1]


@each_spelling
@pytest.mark.parametrize("size", [1, 1e-30])
def test_first_right_hand_side_is_excused_nothing(spelling, size):
    assert_fails(make_ksp(to_petsc(STOKES), spelling), spelling, size * (FORCE + PRESSURE))


@each_spelling
@pytest.mark.parametrize(("factor", "is_excused"), [(0.9, True), (1.1, False)])
def test_both_sides_of_what_a_loop_excuses(spelling, factor, is_excused):
    a = path_laplacian(10)
    ksp, first = make_ksp(to_petsc(a), spelling), a @ np.cos(np.arange(10))
    x = assert_solves(ksp, a, first)
    limit = LOOP_ROUNDINGS * np.finfo(float).eps * np.mean(abs(a) @ abs(x) + abs(first))
    b = np.full(10, factor * limit)
    if is_excused:
        reason, x = attempt(ksp, b)
        assert reason > 0
        assert abs(x).max() < 1e-12 * limit
    else:
        assert_fails(ksp, spelling, b)


@pytest.mark.parametrize("miss", [0, 1])
def test_columns_are_judged_one_by_one(miss):
    a = neumann(5)
    mat, b = to_petsc(a), a @ np.cos(np.arange(25))
    ksp = make_ksp(mat, SPELLINGS["lu"])
    assert_solves(ksp, a, b)
    block = to_dense(np.c_[np.full(25, 1e-16), b + miss], mat)
    x = block.duplicate()
    if miss:
        with petsc_error("not in its range"):
            ksp.getPC().getFactorMatrix().matSolve(block, x)
    else:
        ksp.getPC().getFactorMatrix().matSolve(block, x)
        np.testing.assert_allclose(a @ columns_of(x), np.c_[0 * b, b], atol=1e-13)


@each_method
@pytest.mark.parametrize("setter", ["setNullSpace", "setTransposeNullSpace"])
@pytest.mark.parametrize("transpose", [False, True])
def test_either_null_space_serves_a_symmetric_matrix(options, setter, transpose, caplog):
    caplog.set_level(logging.WARNING, "rcp_plugin.petsc")
    ksp = make_ksp(attach(to_petsc(STOKES), PRESSURE, setter), options)
    reason, x = attempt(ksp, FORCE + PRESSURE, transpose=transpose)
    assert reason > 0
    assert abs(x - PRESSURE * (PRESSURE @ x) - STEADY).max() < 1e-12 * abs(STEADY).max()
    assert caplog.text == ""


@each_spelling
def test_null_space_of_a_matrix_with_dirichlet_rows_gives_least_squares(spelling):
    a, b = with_dirichlet_rows(STOKES, [0, 9]), FORCE + PRESSURE
    reason, x = attempt(make_ksp(attach(to_petsc(a), PRESSURE), spelling), b)
    assert reason > 0
    exact = np.linalg.pinv(a.toarray(), 1e-12) @ b
    assert abs(x - exact).max() < 1e-10 * abs(exact).max()


@pytest.mark.parametrize("triangle", ["lower", "upper"])
def test_loop_on_one_triangle(triangle):
    half = (sp.tril if triangle == "lower" else sp.triu)(step_matrix())
    ksp = make_ksp(to_petsc(half), f"{SPELLINGS['pc']} -pc_rcp_triangle {triangle}")
    assert_is_steady(*march(lambda _, b: attempt(ksp, b)))


@pytest.mark.complex_scalars
@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("transpose", [False, True])
def test_other_null_space_of_a_complex_matrix(hermitian, transpose):
    phases = np.exp(1j * np.arange(9))
    a = (phases.conj() if hermitian else phases)[:, None] * path_laplacian(9).toarray() * phases
    null_vector, b = phases.conj() / 3, random_vector(9)
    if transpose:
        mat = attach(to_petsc(a), null_vector if hermitian else phases / 3, "setTransposeNullSpace")
    else:
        mat = attach(to_petsc(a), null_vector)
    pc, x = make_ksp(mat, "-pc_type rcp").getPC(), mat.createVecRight()
    (pc.applyTranspose if transpose else pc.apply)(to_vec(b, mat), x)
    a = a.T if transpose else a
    np.testing.assert_allclose(a @ to_numpy(x), a @ np.linalg.pinv(a, 1e-12) @ b, atol=1e-13)
