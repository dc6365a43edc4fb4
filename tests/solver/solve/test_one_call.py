"""Small solves and stacks, which the core does whole: the same promise as the general path."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._solve.one_call import solved_at_once, solved_with_factors
from rcp_plugin.testing import paper_matrix

from ..builders import DOUBLE_KINDS, random_symmetric, rescaled, well_conditioned
from ..checks import assert_close
from ..exact import exact_solution, relative_error


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize("n", [1, 2, 3, 9, 17, 40])
def test_a_dense_system_takes_one_call(kind, n):
    A, b = random_symmetric(n, kind), kind.normal(n, 1)
    assert relative_error(solved_at_once(A, b), exact_solution(A, b)) < 3e-16
    assert rcp.solve(np.asfortranarray(A), b[:, None]).shape == (n, 1)


@pytest.mark.parametrize("n", [12, 96, 97, 150])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_matrix])
def test_each_form_and_size_agrees_with_the_general_path(form, n):
    A, b = form(well_conditioned(n)), np.cos(np.arange(n))
    assert_close(solved_at_once(A, b), rcp.factorize(A).solve(b, refine=5), 3e-16)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("n", [20, 100])
def test_rounding_asymmetry_is_solved_for_as_given(form, n):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    A, b = (Q * np.logspace(0, -5, n)) @ Q.T, rng.standard_normal(n)
    assert not np.array_equal(A, A.T)
    assert relative_error(rcp.solve(form(A), b), exact_solution(A, b)) < 1e-14


@pytest.mark.parametrize("seed", range(12))
def test_what_one_call_returns_has_thirteen_digits_in_any_units_and_condition(store, seed):
    rng, settled = np.random.default_rng(seed), 0
    for decades in range(0, 18, 2):
        n = rng.integers(2, 14)
        Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
        A = (Q * np.logspace(0, -decades, n) * rng.choice([-1, 1], n)) @ Q.T
        A = rescaled(A + A.T, rng.choice([0, 4, 26]), rng)
        for b in (A[:, 0].copy(), rng.standard_normal(n)):
            if (x := solved_at_once(store(A), b)) is not None:
                settled += 1
                assert relative_error(x, exact_solution(A, b)) < 1e-13
    assert 2 <= settled < 18


def test_a_matrix_that_defeats_a_fixed_order_of_pivots():
    A, b = paper_matrix(1, 80), np.ones(80)
    assert relative_error(rcp.solve(A, b), exact_solution(A, b)) < 1e-15


@pytest.mark.parametrize(
    ("A", "b", "error", "cause"),
    [
        ([[1, 1], [1, 1]], [1, 2], rcp.SingularMatrixError, "not in its range"),
        ([[1, 5], [2, 1]], [1, 2], ValueError, "symmetric"),
        ([[1, np.nan], [np.nan, 1]], [1, 2], ValueError, "NaN"),
        ([[2, 1], [1, 2]], [1, np.nan], ValueError, r"b\[1\]"),
        ([[1e-300, 0], [0, 1]], [1e100, 1], OverflowError, "overflows"),
    ],
)
def test_bad_input_gets_the_errors_of_the_general_path(store, A, b, error, cause):
    with pytest.raises(error, match=cause):
        rcp.solve(store(np.array(A, float)), np.array(b, float))


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_with_factors_at_hand_the_bits_are_those_of_the_loop(store, kind):
    F, b = rcp.factorize(store(well_conditioned(60, kind))), kind.normal(60, 0)
    assert np.array_equal(solved_with_factors(F._held, b), F.solve(b, refine=29))
    assert_close(F.solve(b, "H"), F.solve(b, "H", refine=29), 0)


def stack_of(shape, n, kind):
    members = [well_conditioned(n, kind, seed) for seed in range(np.prod(shape, dtype=int))]
    return np.array(members, kind.dtype).reshape(*shape, n, n)


@pytest.mark.parametrize(
    ("stack", "sides"),
    [((5,), (6,)), ((5,), (6, 2)), ((2, 3), (3, 6, 1)), ((2, 1), (4, 6, 3)), ((0,), (6, 2))],
)
def test_stacks_broadcast_as_in_numpy(kind, stack, sides):
    S, b = stack_of(stack, 6, kind), kind.normal(sides, 0)
    wide = np.linalg.solve(S.astype(complex), (b[:, None] if b.ndim == 1 else b)[None])
    x = rcp.solve(S, b)
    assert x.dtype == kind.dtype
    assert_close(x, wide[..., 0] if b.ndim == 1 else wide, 20 * kind.eps)


@pytest.mark.parametrize("options", [{"threads": 3}, {"triangle": "lower"}, {"refine": 3}])
@pytest.mark.parametrize("n", [4, 100])
def test_stacks_take_options_and_any_order(options, n):
    S = np.tile(stack_of((3,), n, DOUBLE_KINDS[0]), (1 + 1200 // n**2 * 10, 1, 1))
    x = rcp.solve(np.tril(S) if "triangle" in options else S, np.ones(n), **options)
    assert_close(x, np.linalg.solve(S, np.ones((1, n, 1)))[..., 0], 1e-14)


def test_the_information_is_that_of_the_worst_member():
    S = np.array([np.eye(2), [[1, 1], [1, 1]]])
    x, info = rcp.solve(S, [2, 2], return_info=True)
    assert (x.sum(axis=1).tolist(), info.forward_error) == ([4, 2], np.inf)


@pytest.mark.parametrize(
    ("member", "error"),
    [
        ([[1, 1], [1, 1]], rcp.SingularMatrixError),
        ([[1, 5], [2, 1]], ValueError),
        ([[1, 0], [0, np.inf]], ValueError),
    ],
)
def test_an_error_names_its_member(member, error):
    S = np.tile(np.eye(2), (3, 4, 1, 1))
    S[2, 1] = member
    with pytest.raises(error, match=r"^member \[2, 1\] of the stack: "):
        rcp.solve(S, [1.0, 2.0])


def test_one_warning_names_the_members_and_the_others_are_right():
    S = np.tile(np.eye(14), (9, 1, 1))
    S[1:8] = scipy.linalg.hilbert(14)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        x = rcp.solve(S, S.sum(axis=2, keepdims=True))
    (warning,) = (w for w in caught if w.category is rcp.IllConditionedWarning)
    assert str(warning.message).startswith("member [1] of the stack: ")
    assert str(warning.message).endswith("Likewise [2], [3], [4], [5], [6] and 1 more")
    assert warning.filename == __file__
    assert (x[[0, 8]] == 1).all()


def test_a_stack_of_vectors_is_refused_with_advice_that_works():
    S, b = stack_of((5,), 3, DOUBLE_KINDS[0]), np.ones((5, 3))
    with pytest.raises(ValueError, match=r"pass b\[\.\.\., None\]"):
        rcp.solve(S, b)
    assert_close(S @ rcp.solve(S, b[..., None]), b[..., None], 1e-15)
    with pytest.raises(ValueError, match="do not broadcast"):
        rcp.solve(S, np.ones((4, 3, 1)))
    with pytest.raises(ValueError, match="square"):
        rcp.solve(np.ones((2, 3, 4)), np.ones(4))
