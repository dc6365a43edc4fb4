"""At the edge of singularity the cost stays bounded, and no result depends on an earlier one."""

import pickle
import threading
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._derive import projection
from rcp_plugin._factor import elimination
from rcp_plugin._refine.accuracy import refined
from rcp_plugin._refine.system import LinearSystem
from rcp_plugin.testing.matrices import _near_singular as edge

from .. import problems
from ..builders import DOUBLE_KINDS, dense, random_symmetric, well_conditioned
from ..checks import assert_close, assert_identity, tolerating_rounded_singularity
from ..exact import exact_log_determinant, exact_solution, outcome
from .test_weak_pivots import turned


@pytest.fixture
def eliminations(monkeypatch):
    calls, run = [], elimination.run_core
    monkeypatch.setattr(elimination, "run_core", lambda *a: calls.append(1) or run(*a))
    return calls


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("A", "inertia"),
    [
        (edge.curl_curl(9), (2700, 0, 0)),
        (edge.repeated_constraints(56), (3136, 4620, 0)),
        (edge.repeated_constraints(56, 1e-18), (3136, 4620, 0)),
    ],
    ids=["curl-curl", "constraints", "finer constraints"],
)
def test_a_thousand_weak_pivots(A, inertia, threads, eliminations):
    F = rcp.factorize(A, threads=threads)
    assert F.inertia == inertia
    assert F.stats.weak_pivots > 900
    assert F.stats.bytes < 1.2 * rcp.factorize(A, zero_tol=0).stats.bytes
    assert F.solve(A @ np.sin(np.arange(A.shape[0])), return_info=True)[1].forward_error < 1e-13
    assert len(eliminations) == 3


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize(
    "A", [edge.curl_curl(3), edge.repeated_constraints(8, 1e-20)], ids=["curl", "kkt"]
)
def test_weak_pivots_are_true_to_their_last_digits(store, kind, A):
    A, b = dense(A), np.cos(np.arange(A.shape[0]))
    F = rcp.factorize(store(turned(A, kind)), block_size=5)
    assert F.slogdet().logabsdet == pytest.approx(exact_log_determinant(A), abs=1e-10)
    assert outcome(F, b, exact_solution(turned(A, kind), b)) == "right"
    assert_identity(turned(A, kind), F)


def test_a_kernel_without_jitter(store, eliminations):
    A = edge.gaussian_kernel(500)
    F = rcp.factorize(store(A))
    values = np.linalg.eigvalsh(A)
    assert (values > 1e-11).sum() < F.rank < (values > 1e-15).sum()
    assert (F.inertia.negative, len(eliminations)) == (0, 2)
    assert_close(dense(F.L @ F.D @ F.L.T), A[np.ix_(F.perm, F.perm)], 1e-12)


@pytest.mark.parametrize("gap", [1e-6, 1e-10])
def test_the_default_threshold_gives_way_to_a_pile_of_delays(gap):
    A = edge.blocks_on_dense_rows(3000, gap)
    F, obeyed = rcp.factorize(A), rcp.factorize(A, threshold=0.01)
    assert F.inertia == obeyed.inertia == (3000, 3, 0)
    assert (obeyed.stats.threshold, obeyed.stats.max_l <= 100) == (0.01, True)
    assert F.stats.threshold < 0.01
    assert F.nnz < obeyed.nnz / 20
    b = np.sin(np.arange(3003))
    assert_close(F.solve(b), obeyed.solve(b), 2e-13)
    F.refactor(2 * A)
    assert F.nnz < obeyed.nnz / 20
    assert_close(2 * pickle.loads(pickle.dumps(F)).solve(b), obeyed.solve(b), 2e-13)


def test_the_threshold_stays_where_few_pivots_are_delayed():
    assert rcp.factorize(edge.blocks_on_dense_rows(200)).stats.threshold == 0.01


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (problems.regularized_kkt(1e-16, 60, 25, density=0.1), {"zero_tol": 0}),
        (problems.regularized_kkt(1e-4, 60, 25, density=0.1), {"precision": "mixed"}),
        (problems.stokes(8), {}),
    ],
    ids=["safer factors", "mixed", "singular"],
)
def test_no_result_depends_on_an_earlier_solve(store, A, options):
    A = dense(A)
    b, c = A @ np.sin(np.arange(len(A))), A @ np.ones(len(A))
    used, fresh = (rcp.factorize(store(A), **options) for _ in range(2))
    with warnings.catch_warnings(action="ignore"):
        used.solve(c, refine=1), used.lstsq(c), used.slogdet()
    with tolerating_rounded_singularity():
        x = fresh.solve(b)
        assert np.array_equal(used.solve(b), x)
        assert np.array_equal(pickle.loads(pickle.dumps(used)).solve(b), x)
    if fresh.rank == len(A):
        assert_close(x, exact_solution(A, b), 1e-13)


def test_threads_that_race_for_a_fall_back_make_one(eliminations):
    F, start, found = (
        rcp.factorize(well_conditioned(600), precision="mixed"),
        threading.Barrier(8),
        [],
    )
    ask = lambda: (start.wait(), found.append(F.slogdet()))  # noqa: E731
    threads = [threading.Thread(target=ask) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(found), len(set(found)), len(eliminations)) == (8, 1, 2)


def test_krylov_steps_converge_where_plain_ones_diverge(kind):
    A, b = well_conditioned(40, kind), kind.normal((40, 2), 0)
    system = LinearSystem(rcp.factorize(A)._held)
    outliers = np.where(np.arange(40) < 3, -2.5, 1).astype(kind.dtype)[:, None]

    class Poor(LinearSystem):
        pass_error = 1.0

        def apply(self, residual):
            return outliers * system.apply(residual)[0], True

    x = refined(Poor(system.factors), np.zeros_like(b), b, 30).x
    assert_close(x, rcp.solve(A, b), 20 * kind.eps)


def test_a_first_solve_builds_no_null_space(monkeypatch):
    jacobian = edge.bundle_jacobian(10, 600, 0.2)
    A, b = edge.normal_matrix(jacobian), jacobian.T @ np.sin(np.arange(jacobian.shape[0]))
    for name in ("null_space", "null_projector"):
        monkeypatch.delattr(projection, name)
    with tolerating_rounded_singularity():
        assert_close(A @ rcp.solve(A, b), b, 1e-11)


@pytest.mark.filterwarnings("ignore:the rank is in doubt")
def test_least_squares_with_far_and_lonely_points():
    jacobian = edge.bundle_jacobian(30, 1500, 0.3, 0.05)
    A, b = edge.normal_matrix(jacobian), jacobian.T @ np.sin(np.arange(jacobian.shape[0]))
    F = rcp.factorize(A)
    x = F.lstsq(b)
    assert np.linalg.norm(A @ x - b) <= 1e-7 * np.linalg.norm(b)
    assert np.abs(F.null_space().T @ x).max() <= 1e-9 * np.linalg.norm(x)


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize("threads", [1, 3])
def test_least_squares_with_many_null_directions_takes_one_elimination(kind, threads, eliminations):
    units = 2.0 ** np.random.default_rng(0).integers(-3, 4, 540)
    A = turned(dense(edge.curl_curl(5, 0)) * units * units[:, None], kind)
    F, b = rcp.factorize(sp.csr_array(A), threads=threads), kind.normal((540, 2), 0)
    inverse = np.linalg.pinv(A, 1e-12)
    assert_close(F.lstsq(b), inverse @ b, 1e-9)
    assert_close(F.T.lstsq(b), inverse.T @ b, 1e-9)
    assert len(eliminations) == 1


@pytest.mark.parametrize("trans", "NT")
def test_least_squares_with_many_null_directions_and_dirichlet_rows(trans):
    A = dense(edge.curl_curl(5, 0))
    A[::50] = np.eye(540)[::50]
    F, b = rcp.factorize(sp.csr_array(A)), np.sin(np.arange(540))
    x = F.lstsq(b) if trans == "N" else F.T.lstsq(b)
    assert_close(x, np.linalg.pinv(A if trans == "N" else A.T, 1e-12) @ b, 1e-12)


def test_a_schur_complement_over_points_seen_once(store, monkeypatch):
    monkeypatch.delattr("rcp_plugin._schur._Block.complement")
    A = dense(edge.normal_matrix(edge.bundle_jacobian(8, 150, 0.2)))
    expected = A[:48, :48] - A[:48, 48:] @ np.linalg.pinv(A[48:, 48:], 1e-12) @ A[48:, :48]
    assert_close(rcp.schur_complement(store(A), range(48)), expected, 1e-11)


def test_a_schur_complement_over_an_empty_row(store, eliminations):
    A = random_symmetric(30)
    expected = rcp.schur_complement(A[:-1, :-1], range(4))
    A[-1] = A[:, -1] = 0
    assert_close(rcp.schur_complement(store(A), range(4)), expected, 1e-12)
    assert not eliminations
