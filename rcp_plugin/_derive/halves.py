"""The two halves of a pass. Between them, the rows are in the order of the pivots."""

import numpy as np

from .. import _core
from .._factor.numeric import NumericFactor
from .._refine.factors import once
from .._types import Array, Indices


@once
def pivot_order(factors: NumericFactor) -> tuple[Indices, Indices]:
    """The row of each pivot, and the pivot of each row."""
    order = factors.core.permutation()
    places = np.empty_like(order)
    places[order] = np.arange(order.size, dtype=order.dtype)
    return order, places


def first_half(factors: NumericFactor, scaled: Array) -> Array:
    """inv(L) P times columns to which S has been applied."""
    y = scaled.take(pivot_order(factors)[0], axis=0).astype(factors.dtype, copy=False)
    _core.substitute_half(factors.core, y, False, factors.pass_threads(y), None)
    return y


def second_half(factors: NumericFactor, y: Array) -> Array:
    """Pᵀ inv(Lᴴ) inv(D) y. It uses y up."""
    _core.substitute_half(factors.core, y, True, factors.pass_threads(y), None)
    return y.take(pivot_order(factors)[1], axis=0)
