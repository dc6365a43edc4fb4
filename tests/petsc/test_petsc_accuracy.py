"""Ill-conditioned and nearly consistent systems: what is returned, and what is logged."""

import logging
import re
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp

from .support import (
    IS_ROOT,
    SPELLINGS,
    assert_fails,
    assert_solves,
    attempt,
    each_spelling,
    laplacian,
    make_ksp,
    nested,
    path_laplacian,
    to_petsc,
    with_null_space,
)

pytestmark = pytest.mark.collective


def chain(conductances):
    n = len(conductances)
    differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n, n + 1))
    return sp.csr_array(differences.T @ sp.diags_array(conductances) @ differences)


def inertia(a):
    ksp = make_ksp(to_petsc(a), SPELLINGS["cholesky"])
    ksp.setUp()
    negative, zero, positive = ksp.getPC().getFactorMatrix().getInertia()
    return positive, negative, zero


ROUNDED_NEUMANN = chain(np.random.default_rng(0).uniform(1, 2, 49))  # singular only within rounding
IN_RANGE = ROUNDED_NEUMANN @ np.cos(np.arange(50))


@each_spelling
def test_high_contrast(spelling, caplog):
    conductances = np.r_[np.ones(400), np.full(200, 1e8), np.ones(400)]
    b = np.r_[np.zeros(998), 1]
    reason, x = attempt(make_ksp(to_petsc(chain(conductances)[1:-1, 1:-1]), spelling), b)
    assert reason > 0
    resistance = np.cumsum(1 / conductances.astype(np.longdouble))
    assert abs(x - resistance[:-1] / resistance[-1]).max() < 1e-13
    assert caplog.text == ""


@each_spelling
def test_smoother_whose_exact_solution_has_a_large_residual(spelling):
    n = 2000
    curvature = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    a = sp.eye_array(n) + 1e11 * (curvature.T @ curvature)
    b = np.arange(1, n + 1) / 3
    reason, x = attempt(make_ksp(to_petsc(a), spelling), b)
    assert reason > 0
    assert abs(x - b).max() < 1e-13 * b.max()


def test_weak_pivots_keep_their_sign():
    rng = np.random.default_rng(0)
    independent = rng.standard_normal((60, 150))
    j = np.vstack([independent, independent[:5]])
    a = np.block([[np.diag(np.logspace(-4, 0, 150)), j.T], [j, -1e-8 * np.eye(65)]])
    assert inertia(a) == (150, 65, 0)


def test_null_and_weak_directions_in_one_matrix():
    weak = chain(np.r_[1, np.full(99, 1e11), 1])[1:-1, 1:-1]
    assert inertia(sp.block_diag([-weak, ROUNDED_NEUMANN])) == (49, 100, 1)


@each_spelling
def test_ill_conditioning_is_logged_once_and_is_no_failure(spelling, caplog):
    a = scipy.linalg.hilbert(13)
    ksp = make_ksp(to_petsc(a), spelling)
    for _ in range(3):
        assert_solves(ksp, a, a.sum(axis=1))
    assert [record.levelno for record in caplog.records] == [logging.WARNING] * IS_ROOT


@pytest.mark.parametrize("options", [*SPELLINGS.values(), "-ksp_type gmres -pc_type rcp"])
@pytest.mark.parametrize("declared", [False, True])
def test_declared_singularity_is_logged_only_for_debugging(options, declared, caplog):
    caplog.set_level(logging.DEBUG, "rcp_plugin.petsc")
    mat = to_petsc(ROUNDED_NEUMANN)
    ksp = make_ksp(with_null_space(mat) if declared else mat, options)
    assert_solves(ksp, ROUNDED_NEUMANN, IN_RANGE)
    if IS_ROOT:
        assert "singular" in caplog.text
        worst = max(record.levelno for record in caplog.records)
        assert worst == (logging.DEBUG if declared else logging.WARNING)


@each_spelling
def test_slightly_inconsistent_system_is_solved_and_the_figure_logged(spelling, caplog):
    a = path_laplacian(50)
    b = a @ np.cos(np.arange(50)) + 1e-11
    assert_solves(make_ksp(to_petsc(a), spelling), a, b, tolerance=1e-10)
    assert not IS_ROOT or re.search(r"backward error is \d\.\de-1[012]", caplog.text)


@each_spelling
@pytest.mark.parametrize("error", ["1.4e-08", "1.6e-08", "nan"])
def test_solve_fails_once_half_of_the_digits_are_lost(spelling, error, monkeypatch, caplog):
    solve = rcp.Factorization.solve

    def unstable_solve(*args, **kwargs):
        warning = rcp.AccuracyWarning(f"a message about {error}", backward_error=float(error))
        warnings.warn(warning, stacklevel=1)
        return solve(*args, **kwargs)

    monkeypatch.setattr(rcp.Factorization, "solve", unstable_solve)
    ksp = make_ksp(to_petsc(laplacian(9)), spelling)
    if error == "1.4e-08":
        assert_solves(ksp, laplacian(9))
    else:
        assert_fails(ksp, spelling, np.ones(9))
    assert error in caplog.text or not IS_ROOT


@pytest.mark.parametrize("options", [*SPELLINGS.values(), "-ksp_type gmres -pc_type rcp"])
@pytest.mark.parametrize("transpose", [False, True])
def test_advice_for_an_inconsistent_system_works(options, transpose, caplog):
    mat, options = to_petsc(ROUNDED_NEUMANN), nested("flow", options)
    assert_fails(make_ksp(mat, options, prefix="flow_"), options, IN_RANGE + 1)
    if IS_ROOT:
        assert "-flow_pc_rcp_lstsq (or the null space attached" in caplog.text
        assert "-flow_pc_rcp_zero_tol 0 keeps" in caplog.text
    ksp = make_ksp(mat, "-flow_pc_rcp_lstsq", prefix="flow_")
    reason, x = attempt(ksp, IN_RANGE + 1, transpose=transpose)
    assert reason > 0
    shortest = np.cos(np.arange(50)) - np.cos(np.arange(50)).mean()
    np.testing.assert_allclose(x, shortest, rtol=0, atol=1e-11)


@each_spelling
def test_nullity_names_a_null_space_that_rounding_does_not_explain(spelling):
    a = ROUNDED_NEUMANN + 1e-12 * sp.eye_array(50)
    assert inertia(a) == (50, 0, 0)
    ksp = make_ksp(to_petsc(a), f"{spelling} -pc_rcp_nullity 1 -pc_rcp_lstsq")
    reason, x = attempt(ksp, IN_RANGE + 1)
    assert reason > 0
    # To first order, a change δ moves a least-squares solution by δ |r| / λ².
    bound = 1e-12 * 50**0.5 / np.linalg.eigvalsh(a.toarray())[1] ** 2
    assert abs(x - (np.cos(np.arange(50)) - np.cos(np.arange(50)).mean())).max() < bound < 1e-6
    assert inertia(a) == (49, 0, 1)


def test_advice_on_the_nullity_is_in_options(caplog):
    a = sp.block_diag([path_laplacian(5)] * 2)
    assert (
        attempt(make_ksp(to_petsc(a), "-pc_type rcp -pc_rcp_nullity 1"), a @ np.arange(10))[0] < 0
    )
    assert not IS_ROOT or "-pc_rcp_nullity 1 contradicts the matrix" in caplog.text
    assert_solves(make_ksp(to_petsc(a), "-pc_rcp_nullity 2"), a, a @ np.arange(10))
