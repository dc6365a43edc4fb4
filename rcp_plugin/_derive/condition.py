"""The condition estimate, from a few solves."""

from collections.abc import Callable

import numpy as np

from .._factor.numeric import FactoredSystem
from .._input.matrix import is_stored
from .._types import Array


def reciprocal_condition(system: FactoredSystem) -> float:
    factors = system.factors
    matrix = factors.matrix
    if matrix.size == 0 or factors.nullity:
        return float(matrix.size == 0)
    # The estimate is for A times the square of this, whose norm and its inverse's are in range.
    root = float(factors.scale.min())

    def inverse(x: Array, adjoint: bool) -> Array:
        b = np.ascontiguousarray(x[:, None] / root, matrix.dtype)
        return (system.adjoint() if adjoint else system).apply(b)[0][:, 0] / root

    def product(x: Array, adjoint: bool) -> Array:
        x = np.ascontiguousarray(x[:, None] * root, matrix.dtype)
        return (system.adjoint() if adjoint else system).product(x)[:, 0]

    # Overflow gives infinities here, which make the estimate zero.
    with np.errstate(all="ignore"):
        if matrix.original is None:
            norm = matrix.one_norm(root)
        elif is_stored(matrix):
            norm = (abs(system.whole()).astype(float) * root).sum(axis=0).max()
        else:
            norm = _one_norm(product, matrix.size)
        return min(1.0, float(1 / _one_norm(inverse, matrix.size) / (norm * root)))


def _one_norm(multiply: Callable[[Array, bool], Array], size: int) -> np.float64:
    """A lower bound, seldom off by a factor of 3, given ``multiply(x, adjoint)``.

    This is the method of Hager and Higham. SciPy's `onenormest` draws on NumPy's global state.
    """
    alternating = np.linspace(1, 2, size) * (1 - 2 * (np.arange(size) % 2))
    safeguard = np.abs(multiply(alternating / np.abs(alternating).sum(), False)).sum()
    x, best = np.full(size, 1 / size), np.float64(0)
    for _ in range(5):
        y = multiply(x, False)
        sizes = np.abs(y)
        if sizes.sum() <= best:
            break
        best = sizes.sum()
        steepest = np.abs(multiply(np.where(sizes > 0, y / sizes, 1), True)).argmax()
        x[:] = 0
        x[steepest] = 1
    return np.float64(np.nan_to_num(np.maximum(best, safeguard), nan=np.inf, posinf=np.inf))
