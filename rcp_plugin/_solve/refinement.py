"""Iterative refinement, column by column, until the backward error is a few eps or stalls."""

import dataclasses

import numpy as np

from .._derive.null_space import within_range
from .._factor.numeric import NumericFactor
from .._input.resources import threads_for
from .._scale.scaling import scale_by
from .._types import Array, epsilon

# In units of eps: about what rounding alone leaves in a residual, and the most that it does.
_TARGET = 2
RESIDUAL_NOISE = 8


@dataclasses.dataclass(slots=True)
class Solution:
    x: Array
    errors: Array
    """The componentwise and the rowwise backward errors (core/backward_error.hpp), as two rows."""
    steps: int

    @property
    def worst(self) -> float:
        return _largest(self.errors[1])


def residual_and_errors(factors: NumericFactor, x: Array, b: Array) -> tuple[Array, Array]:
    matrix, scale = factors.matrix, factors.scale
    if factors.scaling is None:
        scale = factors.cached(
            "balance", lambda: scale_by("equilibrate", matrix, factors.options).scale
        )
    threads = threads_for(matrix.entries * b.shape[1] / 2, factors.options)
    return matrix.residual_and_errors(x, b, scale, threads)


def refine(
    factors: NumericFactor, x: Array, b: Array, most_steps: int, project: bool = False
) -> Solution:
    """Improve `x`, which may be overwritten.

    A generalized inverse leaves all the rounding errors of a consistent b in the rows of its zero
    pivots; `project` spreads them over the rest.
    """
    target = _TARGET * epsilon(b.dtype)
    residual, errors = residual_and_errors(factors, x, b)
    (active,) = (errors[0] > target).nonzero()
    steps = 0
    residual = _columns(residual, active)
    while active.size and steps < most_steps:
        steps += 1
        candidate, finite = factors.apply(within_range(factors, residual) if project else residual)
        if not finite:
            break
        candidate += _columns(x, active)
        residual, after = residual_and_errors(factors, candidate, _columns(b, active))
        if active.size == x.shape[1] and _largest(after[0]) <= target:
            return Solution(candidate, after, steps)
        before = errors[:, active]
        noise = RESIDUAL_NOISE * epsilon(b.dtype)
        better = np.where(
            before[1] > noise, after[1] < before[1], (after[1] <= noise) & (after[0] < before[0])
        )
        if better.all() and active.size == x.shape[1]:
            x, errors = candidate, after
        else:
            x[:, active[better]], errors[:, active[better]] = candidate[:, better], after[:, better]
        (going,) = (better & ((after > target) & (after < before / 2)).any(axis=0)).nonzero()
        active, residual = active[going], _columns(residual, going)
    return Solution(x, errors, steps)


def _largest(errors: Array) -> float:
    # On a few numbers NumPy's own takes as long as a small solve.
    return max(errors.tolist(), default=0.0)


def _columns(array: Array, which: Array) -> Array:
    return array if which.size == array.shape[1] else array.take(which, axis=1)
