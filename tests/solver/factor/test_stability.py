"""The paper's matrices, and scalings that must not change an answer."""

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error, control, measure_dense, paper_matrix

from ..builders import SCALINGS, dense, low_rank, random_symmetric, rescaled, well_conditioned
from ..checks import assert_solves, inertia_of


@pytest.mark.filterwarnings("ignore::rcp_plugin.SingularMatrixWarning")
@pytest.mark.parametrize("number", range(1, 9))
def test_paper_types_without_scaling_or_refinement(number):
    A = paper_matrix(number, 1000, rng=0)
    b = A @ np.random.default_rng(1).standard_normal(1000)
    F = rcp.factorize(A, scaling=None)
    assert backward_error(A, F.solve(b, refine=0), b) < 2e-14
    assert F.stats.max_l == np.abs(F.L).max() < 20


def test_type_1_is_solved_where_dsysv_fails():
    A = paper_matrix(1, 200)
    theirs = measure_dense("dsysv", A).backward_error
    assert theirs is None or theirs > 1e-6
    b = A @ np.ones(200)
    for seed in range(10):
        assert backward_error(A, rcp.solve(A, b, scaling=None, refine=0, rng=seed), b) < 2e-14


def test_rank_40_of_300(store, kind):
    A = store(low_rank(300, 40, kind))
    F = rcp.factorize(A)
    assert F.rank == 40
    assert not kind.hermitian or F.inertia == (20, 20, 260)


MATRICES = {
    "full": lambda: random_symmetric(60),
    "zero diagonals": lambda: well_conditioned(80),
    "control": lambda: dense(control((5, 5))),
    "low rank": lambda: low_rank(60, 20),
}


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("name", MATRICES)
def test_rows_scaled_over_20_decades(store, name, scaling):
    A = MATRICES[name]()
    for seed in range(3):
        scaled = store(rescaled(A, 20, seed))
        F = rcp.factorize(scaled, scaling=scaling)
        assert F.inertia == inertia_of(A)
        assert_solves(scaled, F)


@pytest.mark.parametrize("factor", [1e170, 1e-170])
@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("name", MATRICES)
def test_whole_matrix_scaled(store, name, scaling, factor):
    A = MATRICES[name]()
    F = rcp.factorize(store(A * factor), scaling=scaling)
    assert F.inertia == inertia_of(A)
    assert_solves(A * factor, F)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("power", [0.8, -0.8])
def test_every_type_near_the_ends_of_its_range(store, kind, scaling, power):
    A = well_conditioned(30, kind) * float(np.finfo(kind.dtype).max) ** power
    F = rcp.factorize(store(A), scaling=scaling)
    assert (F.rank, F.hermitian) == (30, kind.hermitian)
    assert_solves(A, F)


def test_a_solution_that_overflows_is_an_error(store):
    with pytest.raises(OverflowError, match="overflows"):
        rcp.solve(store([[1e-300]]), [1e300])
