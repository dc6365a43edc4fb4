"""Single-precision factors never cost an answer its accuracy."""

import numpy as np
import pytest

import rcp_plugin as rcp

from ..builders import DOUBLE_KINDS, low_rank, random_symmetric, rescaled, well_conditioned
from ..checks import assert_close, assert_null_space, assert_solves, inertia_of


def with_eigenvalues(values, seed=0):
    Q = np.linalg.qr(random_symmetric(len(values), rng=seed))[0]
    A = (Q * values) @ Q.T
    return (A + A.T) / 2


@pytest.mark.parametrize("factor", [1, 1e170, 1e-170])
@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_double_accuracy_from_single_factors(store, kind, factor):
    A = well_conditioned(60, kind) * factor
    F = rcp.factorize(store(A), precision="mixed")
    assert_solves(A, F)
    assert not kind.hermitian or F.inertia == inertia_of(A)
    assert (F.stats.precision, F.stats.fallback, F.dtype) == ("single", None, A.dtype)


def test_the_factors_take_half_the_bytes(store):
    A = store(random_symmetric(200))
    assert rcp.factorize(A, precision="mixed").stats.bytes < 0.52 * rcp.factorize(A).stats.bytes


def test_the_fallback_is_reported(store):
    A = with_eigenvalues(np.logspace(0, -10, 40) * (-1) ** np.arange(40))
    F = rcp.factorize(store(A), precision="mixed")
    assert_solves(A, F)
    assert F.stats.precision == "double"
    assert F.stats.fallback


@pytest.mark.parametrize("zero_tol", [None, 0])
@pytest.mark.parametrize("small", [1e-5, 1e-6, 1e-7, 1e-8, 1e-10])
def test_inertia_is_not_taken_from_coarse_factors(store, small, zero_tol):
    for seed in range(5):
        A = with_eigenvalues(np.r_[np.ones(20), -np.ones(9), -small], seed)
        assert rcp.factorize(store(A), precision="mixed", zero_tol=zero_tol).inertia == (20, 10, 0)


def test_a_singular_matrix(store):
    A = low_rank(40, 30)
    F = rcp.factorize(store(A), precision="mixed")
    assert F.inertia == (15, 15, 10)
    assert_null_space(A, F, 10)


@pytest.mark.parametrize("factor", [1e60, 1e-42, 1e-60])
def test_beyond_the_range_of_single_precision_without_scaling(store, factor):
    A = rescaled(well_conditioned(20), 2) * factor
    F = rcp.factorize(store(A), precision="mixed", scaling=None)
    assert F.inertia == inertia_of(A)
    assert_solves(A, F)


def test_what_cannot_be_refined_has_double_accuracy(store):
    A = store(plain := well_conditioned(30))
    logarithm = rcp.factorize(A, precision="mixed").slogdet().logabsdet
    assert logarithm == pytest.approx(np.linalg.slogdet(plain)[1], rel=1e-13)
    diagonal = rcp.factorize(A, precision="mixed").inverse_diagonal()
    assert_close(diagonal, np.linalg.inv(plain).diagonal(), 1e-12)
