"""What a refactorization learns from the last one changes its cost, and never its answer."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._factor import driver

from ..builders import (
    REAL,
    random_symmetric,
    repeated_constraints,
    rescaled,
    star,
    tridiagonal,
)
from ..checks import assert_identity, assert_null_space, assert_solves, inertia_of
from ..problems import regularized_kkt


def with_diagonal(A, diagonal):
    A = sp.coo_array(A)
    off, places = A.row != A.col, np.arange(A.shape[0])
    indices = (np.r_[A.row[off], places], np.r_[A.col[off], places])
    return sp.csr_array((np.r_[A.data[off], diagonal].astype(A.dtype), indices), A.shape)


def drifting(A, steps, factor=4.0):
    rng, diagonal = np.random.default_rng(0), A.diagonal()
    for _ in range(steps):
        diagonal = diagonal * factor ** rng.uniform(-1, 1, diagonal.size)
        yield with_diagonal(A, diagonal)


def barrier_kkt(n, dtype=float):
    """Of a chain of states, as an interior-point method has it near the solution."""
    rng = np.random.default_rng(1)
    H = sp.diags_array(10 ** rng.uniform(-6, 6, 2 * n))
    dynamics = sp.eye_array(n) - sp.diags_array(rng.uniform(0.5, 1, n - 1), offsets=-1)
    J = sp.hstack([dynamics, sp.diags_array(rng.uniform(0.1, 1, n))])
    return sp.bmat([[H, J.T], [J, -1e-8 * sp.eye_array(n)]], format="csr", dtype=dtype)


def count_calls(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(1) or function(*a, **k))
    return calls


@pytest.mark.parametrize("threshold", [0.01, 0.3])
def test_drifting_values_keep_the_threshold_and_the_inertia(kind, threshold):
    A = sp.csr_array(random_symmetric(120, kind, density=0.03, diagonal=0.3))
    F = rcp.factorize(A, threshold=threshold)
    for B in drifting(A, 8):
        F.refactor(B)
        assert F.stats.max_l <= max(1 / threshold, 9.5) * (2**0.5 if kind.is_complex else 1)
        assert_identity(B, F)
        assert not F.hermitian or F.inertia == inertia_of(B)
    assert_solves(B, F)


def test_delays_are_learnt():
    A = barrier_kkt(2000)
    F, delays = rcp.factorize(A, threshold=0.3), []
    for B in drifting(A, 8, factor=1.2):
        F.refactor(B)
        assert F.inertia == (4000, 2000, 0)
        delays.append(F.stats.delayed_pivots)
    assert delays[-1] < min(delays[0] / 10, rcp.factorize(B, threshold=0.3).stats.delayed_pivots)
    assert_solves(B, F)
    b = B @ np.ones(6000)
    assert np.array_equal(pickle.loads(pickle.dumps(F)) @ b, F @ b)


def test_a_long_drift_gains_little_fill():
    A = barrier_kkt(1000)
    F = rcp.factorize(A)
    for B in drifting(A, 60):
        F.refactor(B)
        assert F.inertia == (2000, 1000, 0)
    assert F.nnz < 1.5 * rcp.factorize(B).nnz


@pytest.mark.parametrize("threads", [1, 3])
def test_a_sequence_gives_the_same_bits_again(threads):
    def run():
        F = rcp.factorize(A := barrier_kkt(1500), threads=threads)
        return [F.refactor(B) or F @ np.ones(4500) for B in drifting(A, 6)]

    assert np.array_equal(run(), run())


def test_a_failed_call_leaves_no_trace():
    A = barrier_kkt(500)
    F, G = rcp.factorize(A), rcp.factorize(A)
    for B in drifting(A, 6):
        with pytest.raises(ValueError, match="NaN"):
            F.refactor(B * np.nan)
        F.refactor(B)
        G.refactor(B)
    assert np.array_equal(F @ np.ones(1500), G @ np.ones(1500))


def test_values_that_the_analysis_does_not_suit_are_analysed_anew():
    # Two grids, whose points are tied in pairs that only a strong diagonal can do without.
    line, n = tridiagonal(np.full(40, 2.0), -1), 1600
    grid = sp.kronsum(line, line) * 1e-4
    A = sp.bmat([[grid, sp.eye_array(n)], [sp.eye_array(n), grid]])
    strong, weak = (with_diagonal(A, np.full(2 * n, size)) for size in (10.0, 1e-9))
    plan = rcp.analyze(strong)
    F = plan.factorize(strong)
    F.refactor(weak)
    assert F.inertia == (n, n, 0)
    assert F.stats.flops < plan.factorize(weak).stats.flops / 4
    assert_solves(weak, F)
    assert plan.factorize(strong).stats.delayed_pivots == 0


def test_any_memory_limit_that_suffices_for_a_new_factorization():
    rng, n, m = np.random.default_rng(0), 4000, 3600
    rows = np.repeat(np.arange(m), 3)
    columns = (rows * n // m + rng.integers(-40, 41, 3 * m)) % n
    J = sp.csr_array((rng.standard_normal(3 * m), (rows, columns)), (m, n))
    A = sp.bmat([[sp.eye_array(n), J.T], [J, -sp.eye_array(m)]], "csr")
    B = with_diagonal(A, np.r_[10 ** rng.uniform(-5, 5, n), np.full(m, -1e-5)])
    limit = max(rcp.analyze(A).memory, rcp.analyze(B).memory)
    for share in (1.1, 1.15, 1.2, 1.3):
        F = rcp.factorize(A, max_memory=int(share * limit))
        F.refactor(B)
        assert F.inertia == (n, m, 0)


@pytest.mark.parametrize("decades", [1, 10, 40])
def test_new_units_in_every_call(decades):
    A = sp.csr_array(repeated_constraints(40, REAL, np.random.default_rng(0)))
    expected = inertia_of(A)
    F = rcp.factorize(A)
    for seed in range(6):
        F.refactor(sp.csr_array(rescaled(A.toarray(), decades, seed)))
        assert F.inertia == expected


def test_a_confirmed_rank_is_not_factored_twice_in_every_call(monkeypatch):
    A = sp.csr_array(rescaled(regularized_kkt(0, 30, 12, 2).toarray(), 8))
    tries = count_calls(monkeypatch, driver, "units_free_scaling")
    F = rcp.factorize(A)
    nullity = F.inertia.zero
    assert nullity > 0
    assert len(tries) == 1
    for B in drifting(A, 6):
        F.refactor(B)
        assert F.inertia.zero == nullity
    assert len(tries) == 1
    for B in drifting(A, 3, factor=1e4):
        F.refactor(B)
    assert len(tries) > 1


def test_a_nullity_that_the_zeros_force_is_not_tested(monkeypatch, kind):
    A = sp.csr_array(star(300, kind))
    tests = count_calls(monkeypatch, driver, "are_all_null")
    F = rcp.factorize(A)
    F.refactor(2 * A)
    assert not tests
    assert_null_space(A, F, 298)


@pytest.mark.parametrize("tiny", [1e-8, 1e-30])
def test_a_zero_that_is_filled_ends_what_was_known_of_the_rank(tiny):
    A = with_diagonal(star(30), np.zeros(30))
    F = rcp.factorize(A)
    assert F.inertia.zero == 28
    F.refactor(with_diagonal(A, np.full(30, tiny)))
    assert F.inertia == (29, 1, 0)
    F.refactor(A)
    assert F.inertia.zero == 28


@pytest.mark.parametrize("threads", [1, 3])
def test_thousands_of_children_with_delays_among_them(kind, threads):
    n, shared = 2000, 5
    diagonal = np.where(np.arange(n) % 1000 == 7, 0, 1 + np.arange(n) % 3)
    border = sp.csr_array(kind.normal((shared, n), 0))
    above = border.T.conj() if kind.hermitian else border.T
    A = sp.bmat([[sp.diags_array(diagonal * 1.0), above], [border, None]], "csr", kind.dtype)
    F = rcp.factorize(A, threads=threads, scaling="equilibrate", ordering="natural")
    assert F.stats.delayed_pivots > 0
    assert not F.hermitian or F.inertia == (n, shared, 0)
    assert_solves(A, F)
    rows = [0, 7, n + 1]
    columns = F.solve(np.eye(n + shared, dtype=kind.dtype)[:, rows])
    errors = F.inverse_diagonal()[rows] - columns[rows, range(3)]
    assert abs(errors).max() < 1e4 * kind.eps * abs(columns).max()


@pytest.mark.parametrize("n", [7, 30, 70])
def test_small_fronts_stay_as_stable_as_a_search(n):
    # A chain hangs on the block, so that the block is no root and tries its planned pivots.
    for seed in range(10):
        A = np.zeros((n + 40, n + 40))
        A[:n, :n] = random_symmetric(n, rng=seed, diagonal=0.2)
        A[n - 1 :, n - 1 :] += tridiagonal(np.full(41, 4.0), 1).toarray()
        F = rcp.factorize(sp.csr_array(A), ordering="natural", scaling=None, threshold=0.2)
        assert F.stats.growth < 32
        assert F.stats.max_l < 9.5
        assert F.inertia == inertia_of(A)
        assert_identity(A, F)
