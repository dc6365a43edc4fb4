"""Determinants, condition numbers, error bounds and the inverse's diagonal, against NumPy."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import control

from ..builders import (
    COMPLEX_SYMMETRIC,
    ORDERINGS,
    dense,
    in_double,
    random_symmetric,
    rescaled,
    well_conditioned,
)
from ..checks import assert_close
from ..exact import exact_solution, relative_error


@pytest.mark.parametrize("seed", range(4))
def test_slogdet(store, kind, seed):
    A = rescaled(well_conditioned(30 + seed, kind, seed), 2)
    found, expected = rcp.factorize(store(A)).slogdet(), np.linalg.slogdet(in_double(A))
    assert (found.sign.dtype, found.logabsdet.dtype) == (A.dtype, A.real.dtype)
    assert tuple(found) == pytest.approx(tuple(expected), rel=1000 * kind.eps)


@pytest.mark.parametrize("seed", range(4))
def test_rcond(store, kind, seed):
    A = rescaled(well_conditioned(40, kind, seed), seed)
    assert 0.99 <= rcp.factorize(store(A)).rcond() * np.linalg.cond(in_double(A), 1).real <= 3


@pytest.mark.parametrize("n", [1, 5, 40, 150])
def test_inverse_diagonal(store, kind, n):
    A = well_conditioned(n, kind) + np.eye(n, dtype=kind.dtype)
    found = rcp.factorize(store(A), threshold=0.1).inverse_diagonal()
    assert found.dtype == A.dtype
    assert_close(found, np.linalg.inv(in_double(A)).diagonal(), 1000 * kind.eps)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_inverse_diagonal_with_delays(ordering, threads):
    A = control((12, 12))
    F = rcp.factorize(A, ordering=ordering, threshold=0.5, scaling=None, threads=threads)
    assert F.stats.delayed_pivots > 0
    assert_close(F.inverse_diagonal(), np.linalg.inv(dense(A)).diagonal(), 1e-10)


def test_a_singular_matrix(store):
    F = rcp.factorize(store([[4, 2], [2, 1]]))
    assert (F.slogdet(), F.rcond()) == ((0, -np.inf), 0)
    assert F.solve([2, 1], return_info=True)[1].forward_error == np.inf
    with pytest.raises(rcp.SingularMatrixError, match="rank is 1 of 2"):
        F.inverse_diagonal()
    with pytest.raises(np.linalg.LinAlgError, match="not in its range"):
        F.solve([[2, 1], [1, 1]])


def test_a_complex_symmetric_matrix_has_no_inertia(store):
    F = rcp.factorize(store(random_symmetric(5, COMPLEX_SYMMETRIC)))
    for ask in (lambda: F.inertia, F.abs):
        with pytest.raises(ValueError, match="complex symmetric"):
            ask()


@pytest.mark.parametrize("n", [4, 7, 9])
def test_the_forward_error_is_bounded(store, n):
    # In integers, so that b is exact.
    A = scipy.linalg.invhilbert(n, exact=True).astype(float)
    x, info = rcp.solve(store(A), A @ np.ones(n), return_info=True)
    assert np.abs(x - 1).max() <= info.forward_error <= 1e-14 * np.linalg.cond(A)
    assert info.backward_error <= 1e-15


def test_refinement_is_reported_and_limited():
    A, b = sp.csr_array(random_symmetric(200, density=0.03)), np.ones(200)
    F = rcp.factorize(A, threshold=1e-6)
    x, plain = F.solve(b, refine=0, return_info=True)
    exact = (np.abs(b - A @ x) / (abs(A) @ np.abs(x) + 1)).max()
    assert plain.backward_error == pytest.approx(exact, rel=0.1, abs=0)
    _, once = F.solve(b, refine=1, return_info=True)
    assert (plain.steps, once.steps) == (0, 1)
    assert once.backward_error <= 1e-15 < plain.backward_error


def test_solve_tries_harder_than_a_reckless_threshold():
    A = random_symmetric(150, density=0.04, diagonal=0) + 1e-15 * np.eye(150)
    A[range(150), range(149, -1, -1)] += 1
    options = {"threshold": 1e-300, "scaling": None, "ordering": "natural", "zero_tol": 0}
    F, b = rcp.factorize(sp.csr_array(A), **options), np.ones(150)
    assert F.solve(b, refine=0, return_info=True)[1].backward_error > 1e-6
    assert relative_error(F.solve(b), exact_solution(A, b)) <= 1e-15


def test_a_slightly_inconsistent_system_warns(store):
    with pytest.warns(rcp.AccuracyWarning, match="backward error is"):
        rcp.solve(store([[4, 2], [2, 1]]), [2, 1 + 1e-10])


def test_refinement_is_componentwise_when_b_is_a_column_of_a():
    A = random_symmetric(300)
    assert rcp.solve(A, A[:, :40], return_info=True)[1].backward_error <= 1e-14
