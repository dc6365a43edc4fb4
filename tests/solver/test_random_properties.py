"""Random patterns, ranks, scalings and options, against dense eigenvalues."""

import itertools

import numpy as np
import pytest

import rcp_plugin as rcp

from .builders import DOUBLE_KINDS, ORDERINGS, REAL, SCALINGS, in_double, random_symmetric, rescaled
from .checks import assert_close, assert_identity, assert_null_space, assert_solves, inertia_of

SEEDS = 20


def scattered(n, kind, rng):
    return random_symmetric(n, kind, rng, rng.uniform(0.5, 6) / n, rng.choice([0, 0.3, 1]))


def product(n, kind, rng):
    """Singular by cancellation, and not by its pattern; exactly so in any precision."""
    rank = rng.integers(1, n + 1)
    basis = kind.integers((n, rank), rng) * (rng.random((n, rank)) < 2.5 / rank)
    return (basis * rng.choice([-1, 1], rank)).astype(kind.dtype) @ kind.mirror(basis)


def repeated_constraints(n, kind, rng):
    rows = kind.integers((n // 2, n), rng) * (rng.random((n // 2, n)) < 3 / n)
    rows = np.vstack([rows, rows[: n // 4] - rows[::-1][: n // 4]])
    H = np.diag(rng.integers(0, 4, n))
    return np.block([[H, kind.mirror(rows)], [rows, np.zeros((len(rows),) * 2)]]).astype(kind.dtype)


def with_a_clear_rank(build, kind, rng):
    """A matrix whose singular values are zero or far above the precision's reach; and its rank."""
    while True:
        A = build(rng.integers(2, 70), kind, rng)
        values = np.linalg.svd(in_double(A), compute_uv=False)
        nonzero = values[values > 1e-14 * values[0]]
        if nonzero.size and nonzero[-1] > 3 * np.sqrt(kind.eps) * values[0]:
            return A, nonzero.size


def random_options(kind, rng):
    return {
        "hermitian": kind.hermitian,
        "ordering": rng.choice(ORDERINGS),
        "scaling": rng.choice(SCALINGS),
        "block_size": rng.choice([1, 2, 5, None]),
        "threshold": rng.choice([0.01, 0.01, 0.1, 0.5]),
        "rng": rng,
    }


@pytest.mark.parametrize("build", [scattered, product, repeated_constraints])
def test_identity_inertia_solve_and_null_space(store, kind, build):
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        A, rank = with_a_clear_rank(build, kind, rng)
        F = rcp.factorize(store(A), **random_options(kind, rng))
        assert F.rank == rank, seed
        assert not kind.hermitian or F.inertia == inertia_of(A), seed
        assert_identity(A, F)
        assert_solves(A, F)
        assert_null_space(A, F, len(A) - rank)


@pytest.mark.parametrize("build", [scattered, product, repeated_constraints])
def test_scaling_changes_no_inertia(store, kind, build):
    for seed in range(SEEDS):
        rng = np.random.default_rng([seed, 1])
        A, rank = with_a_clear_rank(build, kind, rng)
        scaled = rescaled(A, rng.uniform(0, 20 if kind.eps < 1e-10 else 8), rng)
        F = rcp.factorize(store(scaled), hermitian=kind.hermitian)
        assert F.rank == rank, seed
        assert not kind.hermitian or F.inertia == inertia_of(A), seed
        assert_solves(scaled, F)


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


@pytest.mark.parametrize("build", [scattered, product, repeated_constraints])
def test_an_inconsistent_system_is_never_answered(store, kind, build):
    for seed in range(SEEDS // 2):
        rng = np.random.default_rng([seed, 2])
        A, rank = with_a_clear_rank(build, kind, rng)
        if rank < len(A):
            outside = np.linalg.svd(in_double(A))[0][:, -1].astype(kind.dtype)
            with pytest.raises(rcp.SingularMatrixError, match=f"rank {rank} of {len(A)}"):
                rcp.solve(store(A), outside, hermitian=kind.hermitian)
