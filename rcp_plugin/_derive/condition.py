"""Condition and forward error estimates, from a few solves."""

from collections.abc import Callable

import numpy as np

from .._factor.numeric import NumericFactor
from .._input.resources import threads_for
from .._types import Array, epsilon


def _solve(factors: NumericFactor, b: Array, adjoint: bool) -> Array:
    """Overflow gives infinities here, which make the estimates infinite."""
    b = np.ascontiguousarray(b, factors.matrix.dtype)
    if adjoint and not factors.matrix.hermitian:
        return factors.apply(b.conj())[0].conj()
    return factors.apply(b)[0]


def _one_norms(multiply: Callable[[Array, bool], Array], size: int, count: int) -> Array:
    """Lower bounds, seldom off by a factor of 3, on the 1-norms of `count` matrices.

    ``multiply(x, adjoint)`` applies the j-th matrix to column j. This is the method of Hager and
    Higham; SciPy's `onenormest` takes one matrix at a time, and draws on NumPy's global state.
    """
    columns = np.arange(count)
    alternating = np.linspace(1, 2, size) * (1 - 2 * (np.arange(size) % 2))
    x = np.outer(alternating / np.abs(alternating).sum(), np.ones(count))
    safeguard = np.abs(multiply(x, False)).sum(axis=0)
    x, best = np.full((size, count), 1 / size), np.zeros(count)
    for _ in range(5):
        y = multiply(x, False)
        sizes = np.abs(y)
        norms = sizes.sum(axis=0)
        if (norms <= best).all():
            break
        best = np.maximum(best, norms)
        steepest = np.abs(multiply(np.where(sizes > 0, y / sizes, 1), True)).argmax(axis=0)
        x[:] = 0
        x[steepest, columns] = 1
    return np.nan_to_num(np.maximum(best, safeguard), nan=np.inf, posinf=np.inf)


def reciprocal_condition(factors: NumericFactor) -> float:
    size = factors.matrix.size
    if size == 0 or factors.nullity:
        return float(size == 0)
    # The estimate is for A times the square of this, whose norm and its inverse's are in range.
    root = float(factors.scale.min())
    with np.errstate(all="ignore"):
        inverse = _one_norms(lambda x, adjoint: _solve(factors, x / root, adjoint) / root, size, 1)
        return min(1.0, float(1 / inverse[0] / (factors.matrix.one_norm(root) * root)))


def forward_errors(factors: NumericFactor, x: Array, b: Array) -> Array:
    """For each column, ‖ |inv(A)| (|r| + rounding in r) ‖∞ / ‖x‖∞."""
    if x.size == 0 or factors.nullity:
        return np.full(x.shape[1], np.inf if factors.nullity else 0.0)
    matrix = factors.matrix
    residual, bound = matrix.residual(x, b, threads_for(matrix.entries, factors.options))
    terms = matrix.size if matrix.pattern is None else np.diff(matrix.pattern.starts)[:, None]

    def weighted_inverse(v: Array, adjoint: bool) -> Array:
        return (
            _solve(factors, weights * v, True) if adjoint else weights * _solve(factors, v, False)
        )

    with np.errstate(all="ignore"):
        # The rounding errors of a sum grow like the square root of its length.
        weights = np.abs(residual) + np.sqrt(terms + 1) * epsilon(x.dtype) * (bound + np.abs(b))
        errors = _one_norms(weighted_inverse, *x.shape)
        return np.where(errors > 0, errors / np.abs(x).max(axis=0), 0)
