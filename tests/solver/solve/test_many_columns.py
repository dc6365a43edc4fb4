"""Many columns of a dense system take a shorter way to the same accuracy."""

import numpy as np
import pytest
import scipy.linalg

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._refine.refinement import FORESEEN

from ..builders import DOUBLE_KINDS, random_symmetric, rescaled, tridiagonal

EPS = np.finfo(float).eps


@pytest.fixture
def short_residuals(monkeypatch):
    calls, function = [], _core.short_residual
    monkeypatch.setattr(_core, "short_residual", lambda *a: calls.append(1) or function(*a))
    return calls


def assert_as_one_by_one(F, B, X, trans="N"):
    for column in range(0, B.shape[1], 3):
        x = F.solve(B[:, column], trans)
        # Each of the two may be off by the bound that refinement stops at.
        assert abs(X[:, column] - x).max() <= 2 * (1 + 4 * FORESEEN) * EPS * abs(x).max()


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize(("n", "columns", "threads"), [(200, 32, 1), (333, 301, 3)])
def test_known_solutions(kind, n, columns, threads, short_residuals):
    # Thirds have all their digits, and with whole numbers B is exact.
    A = kind.integers((n, n), 0)
    A, thrice = 3 * (A + kind.mirror(A)), kind.integers((n, columns), 1) * 2 + 1
    F, B = rcp.factorize(A, threads=threads), A / 3 @ thrice
    assert abs(3 * F.solve(B) - thrice).max() <= 2 * EPS * abs(thrice).max()
    assert short_residuals
    assert abs(3 * (F @ B) - thrice).max() > 20 * EPS * abs(thrice).max()


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize("trans", ["N", "T", "H"])
def test_transposes(kind, trans):
    F, B = rcp.factorize(random_symmetric(210, kind)), kind.normal((210, 40), 1)
    assert_as_one_by_one(F, B, F.solve(B, trans), trans)


@pytest.mark.parametrize("decades", [0, 3, 60])
def test_columns_of_any_size_and_with_tiny_entries(decades):
    A = rescaled(random_symmetric(220), decades)
    X = np.random.default_rng(0).standard_normal((220, 48)) / np.sqrt(abs(A).max(axis=1))[:, None]
    X[::7, 3] *= 1e-12
    X[:, 6:13:3] *= [0, 1e-140, 1e140]
    F, B = rcp.factorize(A), A @ X
    found, info = F.solve(B, return_info=True)
    assert_as_one_by_one(F, B, found)
    assert info.backward_error <= 4 * EPS


@pytest.mark.parametrize("condition", 10.0 ** np.arange(3, 13))
def test_both_sides_of_the_limit_on_the_condition(condition, short_residuals):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.standard_normal((200, 200)))[0]
    A = Q * (np.geomspace(1, 1 / condition, 200) * rng.choice([-1, 1], 200)) @ Q.T
    A = A + A.T
    F, B = rcp.factorize(A), np.c_[rng.standard_normal((200, 16)), A @ rng.uniform(1, 2, (200, 16))]
    assert_as_one_by_one(F, B, F.solve(B))
    assert condition > 1e5 or short_residuals
    assert condition < 1e9 or not short_residuals


def test_an_inverse_that_decays_keeps_its_small_entries(short_residuals):
    F = rcp.factorize(tridiagonal(np.full(200, 3.0), -1).toarray())
    assert F.solve(np.eye(200), return_info=True)[1].backward_error <= 4 * EPS
    assert not short_residuals


@pytest.mark.parametrize("decades", [4, 6, 7, 7.5, 8])
def test_two_fields_in_different_units_with_unequal_loads(decades):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.standard_normal((100, 100)))[0]
    K = Q * np.logspace(0, -decades, 100) @ Q.T
    A = scipy.linalg.block_diag((K + K.T) / 2, 1e12 * np.eye(100))
    X = rng.uniform(1, 2, (200, 32))
    X[100:] *= 1e-6
    X[100:, 0] *= 6e4
    F, B = rcp.factorize(A), A @ X
    assert_as_one_by_one(F, B, F.solve(B))
