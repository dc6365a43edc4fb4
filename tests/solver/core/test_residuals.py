"""Residuals have twice the working precision, on every path through the vector code."""

from fractions import Fraction

import numpy as np
import pytest

from rcp_plugin._input.load import load_matrix
from rcp_plugin._input.matrix import as_given, residual_as_given
from rcp_plugin._input.options import DEFAULTS

from ..builders import dense, in_double, random_symmetric


def exact_residual(row, x, b):
    real, imaginary = Fraction(float(b.real)), Fraction(float(b.imag))
    for a, y in zip(row.tolist(), x.tolist(), strict=True):
        (p, q), (r, s) = (map(Fraction, (z.real, z.imag)) for z in (a, y))
        real, imaginary = real - p * r + q * s, imaginary - p * s - q * r
    return complex(real, imaginary)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("n", "width"), [(1, 1), (7, 1), (19, 2), (37, 7), (70, 70), (530, 1)])
def test_against_rational_arithmetic(store, kind, n, width, symmetric):
    rng = np.random.default_rng(n)
    A = random_symmetric(n, kind, rng)
    if not symmetric:
        A = A + np.triu(A, 1) * kind.dtype(4 * kind.eps)
    matrix = load_matrix(store(A), DEFAULTS.updated({"hermitian": kind.hermitian}))
    assert np.array_equal(dense(as_given(matrix)), A)
    x = (kind.normal((n, width), rng) * 10 ** rng.uniform(-3, 3, (n, 1))).astype(kind.dtype)
    b = (in_double(A) @ x).astype(kind.dtype)
    residual, bound = residual_as_given(matrix, x, b, threads=2)
    sizes = abs(in_double(A)) @ abs(x)
    assert ((0.999 * sizes <= bound) & (bound <= 1.415 * sizes)).all()
    for i, c in zip([0, n - 1, *rng.integers(n, size=3)], [0, -1, 0, -1, width // 2], strict=True):
        exact = exact_residual(A[i], x[:, c], b[i, c])
        allowed = 2 * kind.eps * abs(exact) + 16 * np.sqrt(n) * kind.eps**2 * sizes[i, c]
        assert abs(complex(residual[i, c]) - exact) <= allowed
