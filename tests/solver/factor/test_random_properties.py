"""Random patterns, ranks, scalings and options, against dense eigenvalues."""

import numpy as np
import pytest

import rcp_plugin as rcp

from ..builders import (
    ORDERINGS,
    SCALINGS,
    in_double,
    random_symmetric,
    repeated_constraints,
    rescaled,
    with_a_clear_rank,
)
from ..checks import assert_identity, assert_null_space, assert_solves, inertia_of

SEEDS = 20


def scattered(n, kind, rng):
    return random_symmetric(n, kind, rng, rng.uniform(0.5, 6) / n, rng.choice([0, 0.3, 1]))


def product(n, kind, rng):
    """Singular by cancellation, and not by its pattern; exactly so in any precision."""
    rank = rng.integers(1, n + 1)
    basis = kind.integers((n, rank), rng) * (rng.random((n, rank)) < 2.5 / rank)
    return (basis * rng.choice([-1, 1], rank)).astype(kind.dtype) @ kind.mirror(basis)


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


@pytest.mark.parametrize("build", [scattered, product, repeated_constraints])
def test_an_inconsistent_system_is_never_answered(store, kind, build):
    for seed in range(SEEDS // 2):
        rng = np.random.default_rng([seed, 2])
        A, rank = with_a_clear_rank(build, kind, rng)
        if rank < len(A):
            outside = np.linalg.svd(in_double(A))[0][:, -1].astype(kind.dtype)
            with pytest.raises(rcp.SingularMatrixError, match=f"rank {rank} of {len(A)}"):
                rcp.solve(store(A), outside, hermitian=kind.hermitian)
