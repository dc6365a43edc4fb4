"""The units of the unknowns change no result, however far apart they are."""

import itertools

import numpy as np
import pytest

import rcp_plugin as rcp

from ..builders import DOUBLE_KINDS, REAL, repeated_constraints, rescaled, with_a_clear_rank
from ..checks import assert_close, inertia_of

SEEDS = 20

# Well conditioned, with the decades of units in which a true entry once passed for rounding error.
ONE_LARGE_UNIT = [
    (
        [
            [0, 1, -3, -2, -2],
            [1, -2, 3, -3, -2],
            [-3, 3, 2, -3, -2],
            [-2, -3, -3, 1, 0],
            [-2, -2, -2, 0, 0],
        ],
        [4, -10, -11, -12, -10],
    ),
    ([[0, -3, -2, 1], [-3, 1, 1, 1], [-2, 1, 3, 0], [1, 1, 0, -1]], [3, -12, -12, -10]),
]


@pytest.mark.parametrize("decades", [30, 60])
def test_the_units_of_a_singular_kkt_matrix_change_no_rank(store, decades):
    for kind, seed in itertools.product(DOUBLE_KINDS, range(SEEDS)):
        rng = np.random.default_rng([seed, 3])
        A, rank = with_a_clear_rank(repeated_constraints, kind, rng)
        F = rcp.factorize(store(rescaled(A, decades, rng)), hermitian=kind.hermitian)
        assert F.rank == rank, seed
        assert not kind.hermitian or F.inertia == inertia_of(A), seed


def test_the_units_of_a_singular_block_change_no_schur_complement(store):
    for seed in range(2 * SEEDS):
        rng = np.random.default_rng([seed, 4])
        A, _ = with_a_clear_rank(repeated_constraints, REAL, rng)
        n = len(A)
        W = REAL.integers((n, 3), rng) * (rng.random((n, 3)) < 0.3)
        whole = np.block([[A, A @ W], [W.T @ A, np.eye(3)]])
        units = 2.0 ** rng.integers(-66, 67, n + 3)
        S = rcp.schur_complement(store(whole * np.outer(units, units)), range(n, n + 3))
        assert_close(S / np.outer(units[n:], units[n:]), np.eye(3) - W.T @ A @ W, 1e-9)


@pytest.mark.parametrize("precision", ["full", "mixed"])
@pytest.mark.parametrize(("B", "decades"), ONE_LARGE_UNIT)
def test_a_nonsingular_matrix_with_one_large_unit(store, B, decades, precision):
    B, units = np.array(B, float), 10.0 ** np.array(decades)
    F, x = rcp.factorize(store(B * np.outer(units, units)), precision=precision), np.arange(len(B))
    assert_close(F.solve(units * (B @ x)) * units, x, 1e-12)
    assert F.inertia == inertia_of(B)
    sign, logarithm = F.slogdet()
    assert sign * np.exp(logarithm) / units.prod() ** 2 == pytest.approx(np.linalg.det(B))
    assert_close(F.inverse_diagonal() * units**2, np.linalg.inv(B).diagonal(), 1e-12)


@pytest.mark.parametrize("size", [1e-14, 1e-16, 1e-20, 1e-40])
def test_the_schur_complement_of_a_tiny_block(store, size):
    B = np.array([[0, 3, -3, -1], [3, 0, 2, -1], [-3, 2, 3, 0], [-1, -1, 0, 0.0]])
    c = np.array([[1, 1, 1, 0.0]])
    S = rcp.schur_complement(store(np.block([[size * B, c.T], [c, 0]])), [4])
    assert_close(S * size, -c @ np.linalg.solve(B, c.T), 1e-12)


@pytest.mark.parametrize("size", [1e-50, 1e50])
def test_a_singular_single_precision_matrix_takes_any_double_b(store, size):
    A = np.array([[1, -1], [-1, 1]], np.float32)
    F, b = rcp.factorize(store(A)), np.array([size, -size])
    assert_close(A @ F.solve(b), b, 1e-6)
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(abs(b))


def test_equilibration_reaches_every_exponent(store):
    exponents = np.r_[-1074:-1015, -3:4, 1016:1024]
    diagonal = np.ldexp((-1.0) ** np.arange(exponents.size), exponents)
    F = rcp.factorize(store(np.diag(diagonal)), scaling="equilibrate")
    sizes = np.abs(diagonal) * F.scale * F.scale
    assert sizes.min() >= 0.5
    assert sizes.max() < 2
    assert F.inertia == (exponents.size // 2, exponents.size // 2, 0)
