"""Under a limit: the same bits or a MemoryError with the need, and no more memory than that."""

import pickle
import re
import threading
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._input.budget import limited_to, reserve
from rcp_plugin.testing import generate
from rcp_plugin.testing.matrices._near_singular import curl_curl

from ..builders import dense, random_symmetric, tridiagonal
from ..checks import assert_solves, run_python
from .test_memory_limits import measures_memory

NAMES_THE_NEED = r"needs (at least )?[\d.]+ [kMG]B, but max_memory is [\d.]+ [kMG]B"


def test_arrays_ask_the_budget_and_give_back():
    with limited_to(20e6, "the test"):
        budget = _core.chosen_budget()
        room = budget.room
        kept = np.zeros(10**6)
        assert 8e6 <= room - budget.room < 8.1e6
        kept.resize(10**5, refcheck=False)
        assert 8e5 <= room - budget.room < 9e5
        assert not kept.any()
    assert _core.chosen_budget() is None
    del kept
    assert budget.room == room


@pytest.mark.parametrize("take", [lambda count: np.empty(count, "u1"), reserve])
def test_both_sides_of_the_limit(take):
    with limited_to(20e6, "the test"):
        take(23_900_000)
    with (
        pytest.raises(MemoryError, match=r"the test needs at least 24\.1\d? MB, but .* is 20 MB"),
        limited_to(20e6, "the test"),
    ):
        take(24_100_000)
    take(24_100_000)


def test_a_limit_is_for_its_own_thread():
    sizes = []
    with limited_to(1e6, "the test"):
        other = threading.Thread(target=lambda: sizes.append(np.empty(10**7).size))
        other.start()
        other.join()
    assert sizes == [10**7]


@pytest.mark.parametrize("threads", [1, 5, 32])
@pytest.mark.parametrize(
    "name", ["type6:900", "helmholtz:150x150", "helmholtz:22x22x22", "control:70x70"]
)
def test_the_prediction_suffices_for_the_same_bits(name, threads):
    A = generate(name)
    b, options = np.ones(A.shape[0]), {"threads": threads, "ordering": "nd"}
    free = rcp.factorize(A, **options)
    limited = rcp.factorize(A, max_memory=rcp.analyze(A, **options).memory, **options)
    assert np.array_equal(limited @ b, free @ b)
    assert np.array_equal(limited.solve(b), free.solve(b))


@pytest.mark.parametrize(
    "form",
    [
        lambda A: A.round().astype(int),
        lambda A: A * (1 + 2j),
        lambda A: A + 1e-12 * np.triu(A),
        lambda A: np.repeat(A, 2, axis=1)[:, ::2],
        lambda A: sp.coo_array(A * (abs(A) > 12) + 99 * np.eye(len(A))),
    ],
    ids=["integer", "complex symmetric", "rounded", "strided", "coordinates"],
)
def test_the_prediction_counts_the_form_of_the_input(form):
    A = form(10 * random_symmetric(1200))
    assert rcp.factorize(A, max_memory=rcp.analyze(A).memory).rank == 1200


def test_following_the_message_about_a_prediction():
    A = generate("helmholtz:20x20x20")
    with pytest.raises(MemoryError, match="entries in L") as caught:
        rcp.factorize(A, max_memory=8e6)
    needed = 1e6 * float(re.search(r"needs ([\d.]+) MB", str(caught.value))[1])
    assert_solves(A, rcp.factorize(A, max_memory=needed))


def test_automatic_ordering_dissects_what_would_not_fit():
    A = generate("helmholtz:17x17x17")
    by_amd, by_nd = (rcp.analyze(A, ordering=name).memory for name in ("amd", "nd"))
    assert by_nd < by_amd
    assert rcp.factorize(A).stats.ordering == "amd"
    assert rcp.factorize(A, max_memory=by_nd).stats.ordering == "nd"


def badly_scaled_kkt(padding):
    rng = np.random.default_rng(236)
    J = rng.integers(-2, 3, (6, 12)) * (rng.random((6, 12)) < 0.3)
    K = np.block([[np.diag(rng.integers(0, 4, 12)), J.T], [J, np.zeros((6, 6))]])
    units = 2.0 ** rng.integers(-66, 67, 18)
    W = np.random.default_rng(0).uniform(-1, 1, (padding, padding))
    return scipy.linalg.block_diag(W + W.T + 700 * np.eye(padding), K * np.outer(units, units))


def outcomes(ask, limits):
    """Whether each limit was enough. If so, it must have changed nothing."""
    with warnings.catch_warnings(action="ignore"):
        expected, enough = dense(ask(None)), []
        for limit in limits:
            try:
                found, message = ask(limit), None
            except MemoryError as error:
                found, message = expected, str(error)
            assert message is None or re.search(NAMES_THE_NEED, message)
            assert np.array_equal(dense(found), expected)
            enough.append(message is None)
    return enough


def test_a_limit_does_not_decide_the_rank(store):
    A = store(badly_scaled_kkt(300))
    assert rcp.factorize(A).inertia == (312, 6, 0)
    limits = rcp.analyze(A).memory * np.array([1, 1.5, 2, 3, 5, 50])
    assert outcomes(lambda limit: rcp.factorize(A, max_memory=limit).inertia, limits)[-1]


def test_a_nearly_singular_matrix_under_limits():
    A = curl_curl(10, 1e-13)
    b, limits = A @ np.ones(A.shape[0]), rcp.analyze(A).memory * np.array([1, 2, 10])
    assert outcomes(lambda limit: rcp.solve(A, b, ordering="nd", max_memory=limit), limits)[-1]


@pytest.mark.parametrize(
    "ask",
    [
        lambda F: F.L,
        lambda F: F.inverse_diagonal(),
        lambda F: F.solve(np.ones((F.shape[0], 700))),
        lambda F: F.T.lstsq(np.ones((F.shape[0], 700))),
        lambda F: F @ np.ones((F.shape[0], 700)),
        lambda F: F.abs() @ np.ones((F.shape[0], 700)),
        lambda F: pickle.loads(pickle.dumps(F)).L,
    ],
    ids=["L", "inverse", "solve", "lstsq", "pass", "abs", "unpickled"],
)
def test_later_calls_count_the_factors_and_their_own_memory(store, ask):
    A = store(random_symmetric(1500, density=0.01) + 50 * np.eye(1500))
    # In this order the factorization needs little beside its factors, and so leaves little room.
    needed = rcp.analyze(A, ordering="natural").memory
    limits = [needed, 20 * needed]
    enough = outcomes(
        lambda limit: ask(rcp.factorize(A, ordering="natural", max_memory=limit)), limits
    )
    assert enough == [False, True]


def test_a_schur_complement_under_limits(store):
    A = store(random_symmetric(1200, density=0.01) + 50 * np.eye(1200))
    enough = outcomes(lambda m: rcp.schur_complement(A, range(700), max_memory=m), [11e6, 2e8])
    assert enough == [False, True]


def test_results_and_old_factors_do_not_count():
    A = tridiagonal(np.full(50_000, 3), 1)

    def solutions(**limit):
        F, kept = rcp.factorize(A, **limit), []
        for k in range(1, 41):
            if k % 10 == 0:
                F.refactor(A)
            kept.append(F.solve(np.full(50_000, float(k))))
        return kept

    assert np.array_equal(solutions(max_memory=rcp.analyze(A).memory), solutions())


def test_the_analysis_is_limited():
    with pytest.raises(MemoryError, match="the analysis " + NAMES_THE_NEED):
        rcp.analyze(generate("helmholtz:300x300"), max_memory=1e7)


@measures_memory
@pytest.mark.parametrize(
    ("name", "share", "threads", "outcome"),
    [
        ("helmholtz:32x32x32", 1, 32, "solved"),
        ("helmholtz:32x32x32", 1.5, 32, "solved"),
        ("control:150x150", 1, 32, "solved"),
        ("type6:2000", 1, 32, "solved"),
        ("helmholtz:600x600", 0.2, 4, "refused"),
        ("curl-curl:14", 2, 1, "either"),
    ],
)
def test_resident_memory(name, share, threads, outcome):
    source = """
        import sys, warnings
        import numpy as np, rcp_plugin as rcp
        from rcp_plugin.testing import generate
        from rcp_plugin.testing.measuring import peak_bytes

        A = generate(sys.argv[1])
        b, limit = A @ np.ones(A.shape[0]), float(sys.argv[2]) * rcp.analyze(A, threads=1).memory

        def call():
            try:
                rcp.factorize(A, max_memory=limit, threads=int(sys.argv[3])).solve(b)
            except MemoryError:
                return "refused"
            return "solved"

        with warnings.catch_warnings(action="ignore"):
            print(limit, *peak_bytes(call))
    """
    limit, peak, found = run_python(source, name, str(share), str(threads)).split()
    assert outcome in (found, "either")
    assert int(peak) <= 1.05 * float(limit) + 10e6
