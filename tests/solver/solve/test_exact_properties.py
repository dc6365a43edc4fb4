"""Seeded systems against exact rational answers: 13 digits or a warning, and no bound too low."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import rcp_plugin as rcp

from ..exact import relative_error

CASES = 60


def rational_solution(A, b):
    """None if A is singular."""
    if np.iscomplexobj(A):
        real = np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
        x = rational_solution(real, b.view(float))
        return None if x is None else x.view(complex)
    rows = [[*map(Fraction, row), Fraction(last)] for row, last in zip(A, b, strict=True)]
    for j in range(len(b)):
        found = next((i for i in range(j, len(b)) if rows[i][j]), None)
        if found is None:
            return None
        rows[j], rows[found] = rows[found], rows[j]
        for i, row in enumerate(rows):
            if i != j and row[j]:
                multiplier = row[j] / rows[j][j]
                rows[i] = [x - multiplier * y for x, y in zip(row, rows[j], strict=True)]
    return np.array([float(row[-1] / row[j]) for j, row in enumerate(rows)])


def mirrored(A, rng):
    lower, diagonal = np.tril(A, -1), A.diagonal()
    if rng.random() < 0.5:
        return lower + lower.conj().T + np.diag(diagonal.real)
    return lower + lower.T + np.diag(diagonal)


def numbers(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def sparse_entries(rng, n, is_complex):
    return numbers(rng, (n, n), is_complex) * (rng.random((n, n)) < 0.7)


def ill_conditioned(rng, n, is_complex):
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    values = np.geomspace(1, 10 ** -rng.uniform(4, 19), n) * numbers(rng, n, is_complex)
    return Q * values @ Q.T


def regularized(rng, n, is_complex):
    J = numbers(rng, (1, n), is_complex) * [[1], [rng.choice([3, 0.7])]]
    corner = -(10 ** -rng.uniform(8, 24)) * np.eye(2)
    return np.block([[np.diag(rng.uniform(0.1, 2, n)), J.T], [J, corner]])


def system(family, rng):
    n, is_complex = rng.integers(2, 7), rng.random() < 0.25
    A = family(rng, n, is_complex)
    units = 10 ** rng.uniform(-13, 13, len(A))
    A = mirrored(A * units * units[:, None], rng)
    if rng.random() < 0.3 and np.tril(A[1:, 1:], -1).any():
        A[0] = np.eye(len(A))[0] * rng.choice([1, units[0] ** 2])
    x = numbers(rng, len(A), is_complex)
    choices = [A[:, rng.integers(len(A))], A @ x, A @ (x / units), x, x * units]
    return A, np.array(choices[rng.integers(len(choices))])


def verdict(A, given, b, trans, **options):
    matrix = {"N": A, "T": A.T, "H": A.conj().T}[trans]
    exact = rational_solution(matrix, b)
    if exact is None or not exact.any():
        return "singular"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            x = rcp.factorize(given, **options).solve(b, trans)
            is_quiet = not caught
            same, info = rcp.factorize(given, **options).solve(b, trans, return_info=True)
        except rcp.SingularMatrixError:
            return "refused"
    assert np.array_equal(x, same)
    assert relative_error(x, exact) <= info.forward_error
    assert not is_quiet or relative_error(x, exact) <= 1e-13
    return "right" if is_quiet else "warned"


@pytest.mark.parametrize("options", [{}, {"precision": "mixed"}, {"zero_tol": 0}], ids=str)
@pytest.mark.parametrize(
    ("family", "least_right"), [(sparse_entries, 0.8), (ill_conditioned, 0.5), (regularized, 0.5)]
)
def test_in_units_over_26_decades(store, family, least_right, options):
    verdicts = []
    for seed in range(CASES):
        rng = np.random.default_rng([seed, len(options)])
        A, b = system(family, rng)
        verdicts.append(verdict(A, store(A), b, rng.choice(["N", "T", "H"]), **options))
    assert verdicts.count("right") >= least_right * CASES


@pytest.mark.parametrize("seed", [23, 73])
def test_a_pass_whose_one_rounding_is_often_zero(seed):
    # Without fused multiply-adds, four trials of that rounding all come out as zero on these.
    rng = np.random.default_rng([seed, 1])
    A, b = system(regularized, rng)
    assert verdict(A, A, b, rng.choice(["N", "T", "H"]), zero_tol=0) in ("right", "warned")


def test_an_unknown_that_scaling_makes_tiny(store):
    A = np.array([[5.4e24, 2.3], [2.3, -2.3e-24]])
    assert np.abs(rcp.solve(store(A), A[:, 0]) - [1, 0]).max() <= 1e-15


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_the_transpose_of_a_stiffly_tied_dirichlet_row(store, precision):
    A = np.array([[1, 0, 0], [-8.6e11, 15.8e11, -7.2e11], [0, -7.2e11, 7.2e11]])
    b = np.array([0.2, -5.76e11, 5.76e11])
    assert verdict(A, store(A), b, "T", precision=precision) == "right"


@pytest.mark.parametrize("n", [13, 16, 24])
def test_beyond_working_precision_with_all_pivots_kept(store, n):
    A = scipy.linalg.hilbert(n)
    assert verdict(A, store(A), np.ones(n), "N", zero_tol=0) == "right"
