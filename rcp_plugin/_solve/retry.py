"""When a solution is good enough, and what else to try when it is not."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._factor.driver import in_neutral_units
from .._factor.numeric import NumericFactor, factor_once
from .._input.options import Options
from .._input.resources import threads_for
from .._types import Array, epsilon
from .refinement import RESIDUAL_NOISE, Solution, refine

# Rowwise backward errors in units of eps: small enough to stop trying, and to return unremarked.
_GOOD = RESIDUAL_NOISE
_GOOD_IF_SINGULAR = 32
_STABLE = 400

# Residuals relative to b that show an inconsistent system: in rows where rounding cannot explain
# them, and in any.
_PLAIN_MISS = 1e-3
_GROSS_MISS = 0.1

_STRICT_THRESHOLD = 0.5
# In units of eps: drops no more than the rounding errors of the elimination itself.
_TIGHT_ZERO_TOLERANCE = 8
# A null space is worth computing for a solve while that takes no more than this many flops.
_MOST_PROJECTION_FLOPS = 1e9


def is_good(solution: Solution, factors: NumericFactor) -> bool:
    limit = _GOOD_IF_SINGULAR if factors.nullity else _GOOD
    return solution.worst <= limit * epsilon(solution.x.dtype)


def is_stable(solution: Solution) -> bool:
    return solution.worst <= _STABLE * epsilon(solution.x.dtype)


def is_inconsistent(solution: Solution) -> bool:
    return solution.worst > math.sqrt(epsilon(solution.x.dtype))


def refined(factors: NumericFactor, x: Array, b: Array, most_steps: int) -> Solution:
    solution = refine(factors, x, b, most_steps)
    if not factors.nullity:
        return solution
    np.maximum(solution.errors[1], _unmatched_share(factors, solution.x, b), out=solution.errors[1])
    if solution.steps >= most_steps or is_inconsistent(solution):
        return solution
    flops = factors.nullity * (factors.entries + len(b) * factors.nullity)
    affordable = flops <= max(_MOST_PROJECTION_FLOPS, factors.core.summary.flops)
    if solution.worst <= _GOOD * epsilon(b.dtype) or not affordable:
        return solution
    try:
        projected = refine(factors, solution.x, b, most_steps - solution.steps, project=True)
    except MemoryError:
        return solution
    return dataclasses.replace(projected, steps=solution.steps + projected.steps)


def _unmatched_share(factors: NumericFactor, x: Array, b: Array) -> Array:
    """For each column, the residual relative to b if x plainly fails to produce b; else 0.

    A backward error can be small for no better reason than a large entry elsewhere in x.
    """
    residual, bound = factors.matrix.residual(
        x, b, threads_for(factors.matrix.entries, factors.options)
    )
    misses, sizes, scale = np.abs(residual), np.abs(b), factors.scale[:, None]
    beyond_rounding = misses > math.sqrt(epsilon(b.dtype)) * (bound + sizes)
    with np.errstate(all="ignore"):
        plain = misses.max(axis=0, where=beyond_rounding, initial=0) / sizes.max(axis=0)
        scaled = (misses * scale).max(axis=0) / (sizes * scale).max(axis=0)
    return np.where(plain > _PLAIN_MISS, plain, np.where(scaled > _GROSS_MISS, scaled, 0))


def attempt(factors: NumericFactor, b: Array, most_steps: int) -> Solution | None:
    x, finite = factors.apply(b)
    return refined(factors, x, b, most_steps) if finite else None


def try_harder(
    factors: NumericFactor, best: Solution, b: Array, most_steps: int
) -> tuple[Solution, NumericFactor]:
    """Solve with other factorizations. One that helps is kept for later solves."""
    used = factors
    for name, factor in _alternatives(factors, best):
        try:
            other = factors.cache.get(name) or factor()
        except (MemoryError, OverflowError):
            continue
        if other is None:
            continue
        # A zero pivot that went unnoticed would "solve" an inconsistent system with a huge x.
        if (
            other.nullity < factors.nullity
            and is_inconsistent(best)
            and other.scaling == factors.scaling
        ):
            continue
        solution = attempt(other, b, most_steps)
        if solution is not None and solution.worst < best.worst / 2:
            best, used = solution, other
            factors.cache[name] = other
        if is_good(best, used):
            break
    return best, used


def _alternatives(
    factors: NumericFactor, first: Solution
) -> Iterator[tuple[str, Callable[[], NumericFactor | None]]]:
    def using(options: Options) -> Callable[[], NumericFactor]:
        return functools.partial(factor_once, factors.matrix, factors.symbolic, options)

    options = factors.options
    sparse = factors.symbolic.structure is not None
    if factors.nullity and options.zero_tol is None and not is_inconsistent(first):
        options = dataclasses.replace(
            options, zero_tol=_TIGHT_ZERO_TOLERANCE * epsilon(factors.dtype)
        )
        yield "tighter", using(options)
    stricter = sparse and options.threshold < _STRICT_THRESHOLD
    if stricter:
        options = dataclasses.replace(options, threshold=_STRICT_THRESHOLD)
    if stricter or factors.scaling != "equilibrate":
        yield "stricter", using(dataclasses.replace(options, scaling="equilibrate"))
    # A matching takes several times the memory of a dense matrix, so there it is a last resort.
    if sparse or not (is_stable(first) or (factors.nullity and is_inconsistent(first))):
        yield "rescaled", using(dataclasses.replace(options, scaling="matching"))
    if not is_stable(first):
        yield "neutral", functools.partial(in_neutral_units, factors)
