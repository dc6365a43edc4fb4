"""A solution has thirteen correct digits, or comes with a warning."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._factor import elimination

from .. import problems
from ..builders import dense, rescaled, well_conditioned
from ..checks import assert_close
from ..exact import exact_solution, outcome, relative_error


def last_unit(n):
    return np.r_[np.zeros(n - 1), 1]


def test_a_bar_with_a_stiff_middle(store):
    conductances = np.r_[np.ones(400), np.full(200, 1e8), np.ones(400)]
    resistance = np.cumsum(1 / conductances)
    x = rcp.solve(store(dense(problems.bar(1e8))), last_unit(999))
    assert_close(x, resistance[:-1] / resistance[-1], 1e-13)


def test_a_stiff_chain_with_penalty_conditions(store):
    A, b = problems.penalized_chain(1e11), 1e30 * last_unit(1002)
    x = rcp.solve(store(dense(A)), b)
    assert_close(x, exact_solution(A, b), 1e-13)
    assert x[1:-1] == pytest.approx(0.5, abs=1e-8)


def test_hilbert_11(store):
    A = scipy.linalg.hilbert(11)
    x = rcp.solve(store(A), A.sum(axis=1))
    assert_close(x, exact_solution(A, A.sum(axis=1)), 1e-13)
    assert x == pytest.approx(1, abs=0.01)


def test_a_smoother_keeps_a_straight_line(store):
    b = np.arange(1.0, 2001)
    assert_close(rcp.solve(store(dense(problems.smoother(1e11))), b), b, 1e-13)


def test_the_tip_of_a_cantilever():
    K, load = problems.cantilever(700), np.roll(last_unit(1400), -1)
    x = rcp.solve(dense(K), load)
    assert_close(x, exact_solution(K, load), 1e-13)
    assert x[-2] == pytest.approx(1 / 3, rel=1e-3)


def test_a_cantilever_beyond_working_precision():
    K, load = problems.cantilever(10_000), np.roll(last_unit(20_000), -1)
    exact = exact_solution(K, load)
    for ordering in ("amd", "metis", "natural"):
        F = rcp.factorize(K, ordering=ordering)
        assert (outcome(F, load, exact) == "right") == (F.rank == 20_000)


# For each family: values at which the answer must be right, and those beyond working precision.
FAMILIES = {
    "bar": (lambda e: problems.bar(10.0**e, 200), [4, 7, 9, 10, 11], [12, 13, 15, 17]),
    "penalty": (lambda e: problems.penalized_chain(10.0**e, 200), [6, 9, 11, 12], [13, 14, 16]),
    "islands": (lambda e: problems.inclusions(10.0**e, 8), [6, 10, 12, 14], [15, 16, 18]),
    "smoother": (lambda e: problems.smoother(10.0**e, 200), [6, 10, 12, 14], [15, 16, 18]),
    "cantilever": (problems.cantilever, [10, 100, 1000, 3000], [6000]),
    "hilbert": (scipy.linalg.hilbert, [6, 9, 10, 11, 12], [13, 14, 16, 30]),
    "kernel": (lambda e: problems.gaussian_kernel(10.0**-e, 60), [6, 10, 12, 13], [15, 16, 18]),
    "kkt": (lambda e: problems.regularized_kkt(10.0**-e, 30, 14, 3), [4, 10, 13, 16], [20, 24, 32]),
}


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, value) for name, (_, *ranges) in FAMILIES.items() for part in ranges for value in part],
)
def test_right_or_warned_through_a_sweep(name, value):
    build, regular, _ = FAMILIES[name]
    A = sp.csr_array(build(value))
    n = A.shape[0]
    forms = [(A, ordering) for ordering in ("amd", "metis", "natural")]
    if n <= 2000:
        forms.append((dense(A), "auto"))
    for b in (np.random.default_rng(n).standard_normal(n), A @ np.linspace(1, 2, n)):
        try:
            exact = exact_solution(A, b)
        except np.linalg.LinAlgError:
            exact = None
        for seed, (matrix, ordering) in enumerate(forms):
            found = outcome(rcp.factorize(matrix, ordering=ordering, rng=seed), b, exact)
            assert found == "right" or value not in regular, ordering


@pytest.mark.parametrize("options", [{"zero_tol": 0}, {"precision": "mixed"}, {"scaling": None}])
@pytest.mark.parametrize("name", ["bar", "hilbert", "kkt"])
def test_right_or_warned_with_other_options(store, name, options):
    build, regular, beyond = FAMILIES[name]
    for value in regular + beyond[:-1]:
        A = dense(build(value))
        b = A @ np.linspace(1, 2, len(A))
        found = outcome(rcp.factorize(store(A), **options), b, exact_solution(A, b))
        assert found == "right" or value not in regular[:2]


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("condition", [0.1, 0.4, 0.7])
def test_every_type(store, kind, condition, decades):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(kind.normal((24, 24), rng).astype(complex if kind.is_complex else float))[0]
    A = (Q * np.geomspace(1, kind.eps**condition, 24) * (-1) ** np.arange(24)) @ kind.mirror(Q)
    A = rescaled(((A + kind.mirror(A)) / 2).astype(kind.dtype), decades)
    b = kind.normal(24, rng)
    assert outcome(rcp.factorize(store(A)), b, exact_solution(A, b)) == "right"


def test_the_matrix_is_not_replaced_by_its_symmetric_part(store):
    A = scipy.linalg.hilbert(9)
    A[0, 8], A[3, 4] = np.nextafter(A[0, 8], 1), A[3, 4] * (1 + 1e-15)
    assert_close(rcp.solve(store(A), np.ones(9)), exact_solution(A, np.ones(9)), 1e-13)


@pytest.mark.parametrize(("size", "load"), [(1e-300, 1e-300), (1e297, 1e304), (1, 1e-305)])
def test_at_the_ends_of_the_range(store, size, load):
    A, b = size * scipy.linalg.hilbert(7), load * np.ones(7)
    assert_close(rcp.solve(store(A), b), exact_solution(A, b), 1e-13)


@pytest.mark.parametrize("refine", [0, None])
@pytest.mark.parametrize("n", [3, 6, 9, 11])
def test_the_bound_holds_and_is_close(store, n, refine):
    A, b = scipy.linalg.hilbert(n), np.sin(np.arange(n))
    x, info = rcp.solve(store(A), b, refine=refine, return_info=True)
    error = relative_error(x, exact_solution(A, b))
    assert error <= info.forward_error <= 10 * max(error, 2e-16)


def test_too_few_steps_are_named_as_the_cause(store):
    A, b = scipy.linalg.hilbert(10), np.ones(10)
    with pytest.warns(rcp.IllConditionedWarning, match="refine=1 allows too few steps.* may be"):
        rcp.solve(store(A), b, refine=1)
    assert_close(rcp.solve(store(A), b), exact_solution(A, b), 1e-13)


def test_a_matrix_singular_within_rounding_warns_once(store):
    A = scipy.linalg.hilbert(13)
    F, b = rcp.factorize(store(A)), A.sum(axis=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        F.solve(b), F.solve(b)
        F.refactor(store(A))
        F.solve(b)
    assert [(w.category, w.filename) for w in caught] == [(rcp.IllConditionedWarning, __file__)] * 2
    assert "lstsq" in str(caught[0].message)
    assert issubclass(rcp.IllConditionedWarning, scipy.linalg.LinAlgWarning)


def test_an_exactly_singular_consistent_system_is_quiet(store):
    for A in (0.1 * dense(problems.chain(np.ones(300))), dense(problems.neumann_laplacian(7))):
        b = A @ np.sin(np.arange(len(A)))
        assert_close(A @ rcp.solve(store(A), b), b, 1e-13)


def test_the_worst_of_many_columns_decides(store):
    A = scipy.linalg.block_diag(well_conditioned(20), scipy.linalg.hilbert(10))
    B = np.zeros((30, 70_000))
    B[:20] = 1
    F = rcp.factorize(store(A))
    assert_close(F.solve(B, refine=1)[:, -1], exact_solution(A, B[:, -1]), 1e-13)
    B[:, 100] = 1
    with pytest.warns(rcp.IllConditionedWarning):
        F.solve(B, refine=1)


def test_penalties_that_the_assembly_has_absorbed(store):
    """What holds the chain is below even twice the working precision, but the matrix is regular."""
    A = dense(problems.penalized_chain(1e17, 50))
    for b in (A.sum(axis=1), 1e30 * last_unit(52)):
        assert outcome(rcp.factorize(store(A)), b, exact_solution(A, b)) in ("warned", "refused")


def test_hopeless_solves_do_not_factor_again_and_again(monkeypatch):
    calls, run = [], elimination.run_core
    monkeypatch.setattr(elimination, "run_core", lambda *given: calls.append(1) or run(*given))
    A = problems.regularized_kkt(1e-30, 60, 25, density=0.1)
    F = rcp.factorize(A, zero_tol=0)
    assert F.stats.max_l > 10
    for _ in range(4):
        with pytest.warns(rcp.IllConditionedWarning):
            F.solve(A @ np.ones(85))
    assert len(calls) <= 2
