"""Inputs of the kinds that have broken other solvers.

Those on pickles, memory, threads and MINRES are with their topics.
"""

import gc
import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error

from .builders import (
    SCALINGS,
    dense,
    path_laplacian,
    random_symmetric,
    saddle_point,
    tridiagonal,
    well_conditioned,
)
from .checks import assert_close, assert_identity, assert_solves, inertia_of


def test_no_stored_diagonal(store):
    F = rcp.factorize(store([[0, 1], [1, 0]]))
    assert (F.solve([1, 2]).tolist(), F.inertia) == ([2, 1], (1, 1, 0))


def test_pivots_that_permute_in_a_3_cycle(store):
    cycles = 0
    for diagonal in itertools.permutations([10.0, -100.0, 1000.0]):
        # The further rows make a sparse front large enough to be searched.
        A = store(np.diag([*diagonal, *[0.5] * 7]) + 1)
        F = rcp.factorize(A, scaling=None, ordering="natural", sketch_size=10)
        cycles += (F.perm[:3] != np.arange(3)).all()
        assert_identity(A, F)
    assert cycles == 2


def test_complex_symmetric(store):
    assert_close(rcp.solve(store([[2, 1j], [1j, 2]]), [1, 0]), [0.4, -0.2j], 1e-15)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, np.array, np.asfortranarray])
def test_hermitian_in_either_order(form):
    A = form(np.array([[2, 1j], [-1j, 2]]))
    assert_close(rcp.solve(A, [1, 0]), [2 / 3, 1j / 3], 1e-15)


def test_real_matrix_and_complex_b(store):
    assert rcp.solve(store(np.diag([1.0, -1.0])), [1j, 1j]).tolist() == [1j, -1j]


def test_500_right_hand_sides(store):
    A, B = store(well_conditioned(500)), np.random.default_rng(0).standard_normal((500, 500))
    F = rcp.factorize(A)
    assert backward_error(A, F.solve(B), B) <= 1e-15
    assert np.array_equal(F.solve(B, refine=0), F @ B)
    assert backward_error(A, F @ B, B) <= 1e-13


@pytest.mark.parametrize("n", [2, 3, 10, 500])
def test_laplacian_of_a_path(store, kind, n):
    A = store(dense(path_laplacian(n)).astype(kind.dtype) * kind.dtype(0.1))
    assert rcp.factorize(A).inertia == (n - 1, 0, 1)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_not_finite(store, kind, value):
    with pytest.raises(ValueError, match=r"A\[1, 1\] is .*(nan|inf)"):
        rcp.factorize(store(np.diag([1, value]).astype(kind.dtype)))


def test_not_symmetric_unless_a_triangle_is_named(store):
    A = store([[1, 2], [3, 4]])
    with pytest.raises(ValueError, match=r"not symmetric: A\[0, 1\] = 2.* A\[1, 0\] = 3"):
        rcp.factorize(A)
    assert_close(rcp.solve(A, [4, 7], triangle="lower"), [1, 1], 1e-15)
    assert rcp.factorize(A, triangle="upper").inertia == (1, 0, 1)


@pytest.mark.parametrize(("part", "name"), [(np.tril, "lower"), (np.triu, "upper")])
def test_one_triangle_stored_and_none_named(store, part, name):
    with pytest.raises(ValueError, match=f'triangle="{name}"'):
        rcp.factorize(store(part(random_symmetric(5))))


def test_rank_one(store):
    F = rcp.factorize(store([[4, 2], [2, 1]]))
    assert F.inertia == (1, 0, 1)
    assert_close(F.null_space() / F.null_space()[0], [[1], [-2]], 1e-15)


def test_refactor_with_one_entry_moved():
    A = sp.csr_array([[2.0, 1, 0], [1, -2, 0], [0, 0, 3]])
    F = rcp.factorize(A)
    with pytest.raises(ValueError, match=r"A\[(0, 2|2, 0)\].*outside the analysed pattern"):
        F.refactor(sp.csr_array([[2.0, 0, 1], [0, -2, 0], [1, 0, 3]]))
    assert_solves(A, F)


def test_stokes_with_a_tiny_viscosity(store):
    """On a staggered grid of 8 x 8 cells, with one pressure fixed."""
    inner, cells = tridiagonal(np.full(7, 2), -1), tridiagonal(np.full(8, 2), -1)
    difference, eye = sp.eye_array(8, 7) - sp.eye_array(8, 7, k=-1), sp.eye_array(8)
    viscous = sp.block_diag([sp.kronsum(inner, cells), sp.kronsum(cells, inner)])
    divergence = sp.hstack([sp.kron(eye, difference), sp.kron(difference, eye)], format="csr")
    A = store(dense(saddle_point(1e-8 * viscous, divergence[1:])))
    F = rcp.factorize(A)
    assert F.inertia == (112, 63, 0)
    assert F.solve(np.ones(175), return_info=True)[1].backward_error <= 1e-15
    assert_solves(A, F)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_structurally_singular(store, scaling):
    A = store([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
    assert rcp.factorize(A, scaling=scaling).inertia == (1, 1, 1)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_a_constraint_given_twice(store, scaling):
    A = store(dense(saddle_point(np.eye(2), np.ones((2, 2)))))
    assert rcp.factorize(A, scaling=scaling).inertia == (2, 1, 1)


@pytest.mark.parametrize("cost", [1, 1e-6, 0])
@pytest.mark.parametrize("ordering", ["auto", "metis"])
def test_a_long_control_chain_fills_as_predicted(ordering, cost):
    steps = 3000
    eye = sp.eye_array(steps)
    dynamics = sp.hstack([eye - 0.99 * sp.eye_array(steps, k=-1), -0.01 * eye])
    A = saddle_point(sp.block_diag([cost * eye, 1e-3 * eye]), dynamics)
    plan = rcp.analyze(A, ordering=ordering)
    F = plan.factorize(A)
    assert F.inertia == (2 * steps, steps, 0)
    assert F.nnz <= 1.5 * plan.nnz
    assert_solves(A, F)


def test_refactor_there_and_back(store):
    A = well_conditioned(60)
    B = np.where(A != 0, 1e9 * random_symmetric(60), 0) + np.diag(np.logspace(-9, 12, 60))
    F, b = rcp.factorize(store(A)), np.arange(60.0)
    fresh = F.solve(b)
    F.refactor(store(B))
    assert_solves(B, F)
    F.refactor(store(A))
    assert F.inertia == inertia_of(A)
    assert_close(F.solve(b), fresh, 3e-16)


def test_a_overwritten_and_deleted(store):
    A, b = store(well_conditioned(40)), np.arange(40.0)
    F = rcp.factorize(A)
    x = F.solve(b)
    for array in (A.data, A.indices, A.indptr) if sp.issparse(A) else (A,):
        array[:] = -1
    del A, array
    gc.collect()
    assert np.array_equal(F.solve(b), x)
