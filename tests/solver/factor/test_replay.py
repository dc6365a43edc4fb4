"""The bottom of the tree without fronts: the same tests on every pivot, and the same answers."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._factor import numeric, refactor

from ..builders import path_laplacian, random_symmetric, tridiagonal
from ..checks import assert_close, assert_identity, assert_null_space, assert_solves, inertia_of
from ..exact import exact_solution, relative_error
from .test_refactor_sequences import barrier_kkt, count_calls, drifting, with_diagonal


def replays(F):
    return F._held.symbolic.replays


def band(n, width, kind, diagonal):
    offsets = range(1, width + 1)
    lower = sp.diags_array([kind.normal(n - k, k) for k in offsets], offsets=[-k for k in offsets])
    return with_diagonal(lower + kind.mirror(lower), diagonal)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 7])
def test_a_band_is_replayed_from_its_first_factorization(kind, width):
    A = band(200, width, kind, 6.0 * width * (-1) ** np.arange(200))
    F = rcp.factorize(A, ordering="natural")
    assert replays(F)
    assert F.nnz == rcp.analyze(A, ordering="natural").nnz == sp.tril(A).nnz
    assert not F.hermitian or F.inertia == (100, 100, 0)
    assert_identity(A, F)
    assert_solves(A, F)


def test_a_mesh_in_three_dimensions_and_mixed_precision_stay_in_fronts():
    line = tridiagonal(np.full(14, 2.0), -1)
    assert not replays(rcp.factorize(sp.kronsum(sp.kronsum(line, line), line)))
    assert not replays(rcp.factorize(tridiagonal(np.full(99, 3.0), -1), precision="mixed"))


@pytest.mark.parametrize(("pivot", "delays"), [(0.0101, 0), (0.0099, 1), (0.0, 1)])
def test_only_the_pivot_that_fails_the_threshold_leaves_the_replay(pivot, delays):
    diagonal = np.full(300, 4.0)
    F = rcp.factorize(tridiagonal(diagonal, 1), ordering="natural", scaling=None)
    # So that the pivot in that row is the given one.
    diagonal[150] = pivot + 1 / F.D.diagonal()[149]
    F.refactor(A := tridiagonal(diagonal, 1))
    assert replays(F)
    assert (F.stats.delayed_pivots, F.nnz) == (delays, 599 + delays)
    assert F.stats.max_l <= 100
    assert F.inertia == inertia_of(A)
    assert_identity(A, F)


@pytest.mark.parametrize("seed", range(4))
def test_any_values_on_a_plan_for_others(kind, seed):
    rng = np.random.default_rng(seed)
    pattern = sp.csr_array(random_symmetric(150, kind, seed, density=0.02))
    F = rcp.factorize(with_diagonal(pattern, np.full(150, 30.0)))
    assert replays(F)
    for share in (0.9, 0.7, 1, 0.7, 0.7, 0.7):
        diagonal = rng.standard_normal(150) * 10.0 ** (-3 * (rng.random(150) > share))
        F.refactor(A := with_diagonal(pattern, diagonal))
        assert F.stats.max_l <= 100 * (2**0.5 if kind.is_complex else 1)
        assert_identity(A, F)
        assert not F.hermitian or kind.eps > 1e-10 or F.inertia == inertia_of(A)
        b = kind.normal(150, 0)
        assert np.array_equal(F @ b, pickle.loads(pickle.dumps(F)) @ b)
        assert np.array_equal(F @ b, (F @ np.c_[b, b])[:, 0])


def test_a_null_direction_is_found_in_a_replayed_chain():
    F = rcp.factorize(A := path_laplacian(400) * 0.1)
    assert replays(F)
    assert F.inertia == (399, 0, 1)
    assert_null_space(A, F, 1)


def test_the_bits_do_not_depend_on_the_threads():
    def passes(threads):
        F = rcp.factorize(A := barrier_kkt(6000), threads=threads)
        found = [F.refactor(B) or F @ np.ones(18000) for B in drifting(A, 4)]
        assert replays(F)
        return found

    assert np.array_equal(passes(1), passes(3))


def test_an_optimizers_loop_makes_no_supernodes_and_loads_once(monkeypatch):
    matrices = list(drifting(barrier_kkt(500), 12, factor=1.05))
    F, b = rcp.factorize(matrices[0]), np.ones(1500)
    for A in matrices[:6]:
        F.refactor(A)
    slow = [(numeric, "_expanded"), (refactor, "load_like"), (refactor, "_scaling")]
    calls = [count_calls(monkeypatch, *function) for function in slow]
    for A in matrices[6:]:
        F.refactor(A)
        assert (F.inertia, F.stats.scaling is None) == ((1000, 500, 0), False)
        x = F.solve(b)
    assert not any(calls)
    assert_close(x, rcp.factorize(A).solve(b), 1e-15)


@pytest.mark.parametrize("decades", [0.1, 3, 12, 60])
def test_a_kept_scale_serves_or_is_replaced(decades):
    A, rng = barrier_kkt(40), np.random.default_rng(0)
    F = rcp.factorize(A)
    for _ in range(6):
        units = sp.diags_array(10 ** rng.uniform(-decades, decades, 120))
        B = sp.tril(units @ A @ units)
        F.refactor(B := sp.csr_array(B + sp.tril(B, -1).T))
        maxima = abs(sp.diags_array(F.scale) @ B @ sp.diags_array(F.scale)).max(axis=0).toarray()
        assert 1 / 128 <= maxima.min() <= maxima.max() <= 2
        assert F.inertia == (80, 40, 0)
    b = B @ (1 / units.diagonal())
    assert relative_error(F.solve(b), exact_solution(B, b)) < 1e-13


@pytest.mark.parametrize("triangle", [None, "lower"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("data", "NaN"),
        ("indices", "damaged"),
        ("indptr", "damaged"),
        ("outside", "outside the analysed pattern"),
    ],
)
def test_new_values_are_checked_as_the_first_were(triangle, fault, cause):
    A = tridiagonal(np.full(50, 3.0), 1)
    given = sp.csr_array(sp.tril(A)) if triangle else A
    F = rcp.factorize(given, triangle=triangle)
    F.refactor(given)
    bad = given.copy()
    if fault == "outside":
        bad = sp.csr_array(bad + sp.csr_array(([1.0], ([40], [2])), A.shape))
    else:
        getattr(bad, fault)[-1] = np.nan if fault == "data" else 10**6
    with pytest.raises(ValueError, match=cause):
        F.refactor(bad)
    assert_solves(A, F)


def test_new_values_may_be_unsymmetric_by_rounding_or_come_unsorted():
    A, b = tridiagonal(np.full(50, 3.0), 1), np.arange(50.0)
    F = rcp.factorize(A)
    F.refactor(A)
    uneven, unsorted = A.copy(), A.copy()
    uneven.data[1] += 1e-10
    unsorted.indices[:2], unsorted.data[:2] = A.indices[1::-1], A.data[1::-1]
    for B in (uneven, A, unsorted):
        F.refactor(B)
        assert relative_error(F.solve(b), exact_solution(B.copy(), b)) < 1e-15


def test_a_pickled_analysis_keeps_its_plan():
    plan = rcp.analyze(A := tridiagonal(np.full(300, 3.0), 1))
    copy = pickle.loads(pickle.dumps(plan))
    assert copy.nnz == plan.nnz == copy.factorize(A).nnz == 599
    assert_solves(A, copy.factorize(A, precision="mixed"))
