"""From a matrix to the factors that are kept: their precision, their threshold and their rank."""

import dataclasses
import math
import time
from typing import NamedTuple

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import piled_up_flops
from .._input.load import converted
from .._input.matrix import Matrix
from .._input.options import DEFAULT_THRESHOLD, Options
from .._refine.accuracy import contracts
from .._refine.factors import lock_of, once
from .._scale.curtis_reid import units_free_scaling
from .._scale.scaling import Scaling
from .._types import in_double, is_single
from .elimination import Elimination
from .null_pivots import with_null_pivots_zero
from .numeric import NumericFactor
from .suspects import are_all_null, structural_nullity

# What the default threshold gives way to, in turn, where delays pile up.
_LOOSER_THRESHOLDS = (1e-8, 1e-13)
_STRICT_THRESHOLD = 0.5
_IN_DOUBLE = "in double"


class Foresight(NamedTuple):
    """What is known from the factors of a similar matrix."""

    most_delay_flops: float = math.inf
    """Delays that cost more raise TooManyDelays."""
    threshold: float = DEFAULT_THRESHOLD
    """What the default has given way to."""
    structural_nullity: int | None = None
    confirmed_nullity: int = 0
    """Up to this, a second scaling would find no other rank."""


_NO_FORESIGHT = Foresight()


def factor(
    matrix: Matrix,
    symbolic: SymbolicFactor,
    options: Options,
    scaling: Scaling | None = None,
    foresight: Foresight | None = None,
    start: float | None = None,
) -> NumericFactor:
    """`scaling` is given if it is known already, with the time at which that was begun."""
    start, foresight = start or time.perf_counter(), foresight or _NO_FORESIGHT
    if (options.nullity or 0) > matrix.size:
        raise ValueError(f"nullity={options.nullity} exceeds the order of A, {matrix.size}")
    scaling = scaling or symbolic.scaling_for(matrix, options)
    threshold, most_flops = options.threshold or DEFAULT_THRESHOLD, foresight.most_delay_flops
    plan = Elimination(matrix, symbolic, options, scaling, threshold, most_flops, start)

    # 1. Mixed precision keeps single-precision factors only if no pivot is in doubt.
    if options.precision == "mixed" and not is_single(matrix.dtype):
        reason = "the matrix is singular in single precision"
        try:
            factors = None if options.nullity else _giving_way(plan, foresight, single=True)
        except OverflowError:
            factors, reason = None, "the single-precision factors overflowed"
        if factors and not factors.nullity:
            return factors
        del factors
        return _in_double(matrix, symbolic, options, reason)

    # 2. Eliminate, and settle the rank.
    factors = _giving_way(plan, foresight)
    if not factors.nullity or options.zero_tol is not None or options.nullity is not None:
        return factors

    # 3. Bad units can make a true pivot pass for zero. So try without them.
    if factors.nullity > max(foresight.confirmed_nullity, _forced(factors, foresight)) and (
        other := units_free_scaling(matrix, factors.scale, options)
    ):
        plan = dataclasses.replace(plan, scaling=other, most_delay_flops=math.inf)
        try:
            rescaled = _giving_way(plan, _NO_FORESIGHT)
        except OverflowError:
            return factors
        # Factors too poor for refinement can also take a null direction for a true one.
        is_better = factors.nullity < rescaled.nullity
        return (
            factors if is_better and (contracts(factors) or not contracts(rescaled)) else rescaled
        )
    return factors


def _giving_way(plan: Elimination, foresight: Foresight, single: bool = False) -> NumericFactor:
    """Where delays pile up, the default threshold gives way if refinement then still contracts."""
    structure = plan.symbolic.planned
    if plan.options.threshold is not None or structure is None:
        return _with_rank(plan, foresight, single)
    if foresight is _NO_FORESIGHT:
        most = piled_up_flops(structure.prediction)
        trials = [plan.with_limits(u, most) for u in (DEFAULT_THRESHOLD, *_LOOSER_THRESHOLDS)]
    elif foresight.threshold < DEFAULT_THRESHOLD:
        trials = [plan.with_limits(foresight.threshold, plan.most_delay_flops)]
    else:
        trials = []
    for trial in trials:
        try:
            factors = _with_rank(trial, foresight, single)
        except _core.TooManyDelays:
            continue
        except OverflowError:
            break
        if trial.threshold == DEFAULT_THRESHOLD or contracts(factors):
            return factors
        del factors
        break
    return _with_rank(plan, foresight, single)


def _with_rank(plan: Elimination, foresight: Foresight, single: bool) -> NumericFactor:
    # 1. The elimination leaves out the suspects: pivots that may be rounding error.
    factors, options = plan.run(single), plan.options
    suspects = factors.nullity
    if single or options.zero_tol is not None or suspects == (options.nullity or 0):
        return factors

    # 2. They are all null if the places of the zeros force as many, or if the matrix says so.
    if options.nullity is None and (
        suspects == _forced(factors, foresight) or are_all_null(factors)
    ):
        return factors

    # 3. Otherwise an elimination with twice the digits gives every pivot its true value.
    del factors
    return _in_wide(plan, suspects)


def _forced(factors: NumericFactor, foresight: Foresight) -> int:
    known = foresight.structural_nullity
    return structural_nullity(factors) if known is None else known


def _in_wide(plan: Elimination, suspects: int) -> NumericFactor:
    nullity, wide = plan.options.nullity, plan.run_wide(leaves_out_rounding=True)
    if nullity is not None and wide.nullity > nullity:
        del wide
        wide = plan.run_wide(leaves_out_rounding=False)
    if plan.options.zero_tol is None:
        wide = with_null_pivots_zero(wide, nullity)
    return dataclasses.replace(wide, weak_pivots=max(suspects - wide.nullity, 0))


@once
def safer(factors: NumericFactor) -> NumericFactor | None:
    """For a solve that falls short: factors of the same rank, as accurate as they can be made."""
    if factors.has_exact_pivots and factors.symbolic.structure is None:
        return None
    matrix, symbolic, options = factors.matrix, factors.symbolic, factors.options
    scaling = Scaling(factors.scaling or "equilibrate", factors.equilibration)
    threshold = max(factors.threshold, _STRICT_THRESHOLD)
    plan = Elimination(matrix, symbolic, options, scaling, threshold, math.inf, time.perf_counter())
    try:
        other = _in_wide(plan, factors.nullity)
    except OverflowError:
        return None
    return other if other.nullity == factors.nullity else None


def _in_double(
    matrix: Matrix, symbolic: SymbolicFactor, options: Options, reason: str
) -> NumericFactor:
    factors = factor(matrix, symbolic, dataclasses.replace(options, precision="full"))
    return dataclasses.replace(factors, fallback=reason)


def current(factors: NumericFactor) -> NumericFactor:
    """The double-precision factors if mixed precision has fallen back, else these."""
    return factors.derived.get(_IN_DOUBLE, factors)


def in_full_precision(
    factors: NumericFactor, reason: str, known: NumericFactor | None = None
) -> NumericFactor:
    """Mixed precision falls back, once, for the first reason given."""
    if factors.is_mixed:
        with lock_of(factors):
            if _IN_DOUBLE not in factors.derived:
                factors.derived[_IN_DOUBLE] = known or _in_double(
                    factors.matrix, factors.symbolic, factors.options, reason
                )
    return current(factors)


def fit_for_inertia(factors: NumericFactor) -> NumericFactor:
    if factors.is_mixed and not contracts(factors):
        return in_full_precision(factors, "single precision cannot decide the inertia")
    return factors


@once
def widened(factors: NumericFactor) -> NumericFactor:
    """Single-precision factors as mixed-precision ones, for a double-precision b."""
    matrix = converted(factors.matrix, in_double(factors.dtype), factors.options)
    return dataclasses.replace(factors, matrix=matrix)
