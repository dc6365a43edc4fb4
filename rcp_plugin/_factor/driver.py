"""From a matrix to the factors that are kept: their precision, their threshold and their rank."""

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from .. import _core
from .._analyse.compression import first_tolerance, tighter
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import piled_up_flops
from .._input.load import converted
from .._input.matrix import Matrix
from .._input.options import DEFAULT_THRESHOLD, DEFAULTS, Options
from .._refine.accuracy import contracts, converges_quickly
from .._refine.factors import lock_of, once
from .._scale.curtis_reid import units_free_scaling
from .._scale.scaling import Scaling, scale_by
from .._types import in_double, is_single
from .elimination import Elimination
from .null_pivots import with_null_pivots_zero
from .numeric import NumericFactor, Outline, is_outline
from .suspects import are_all_null, structural_nullity

# What the default threshold gives way to, in turn, where delays pile up.
_LOOSER_THRESHOLDS = (1e-8, 1e-13)
_STRICT_THRESHOLD = 0.5
_IN_DOUBLE = "in double"
# Finding the order of the pivots would cost more than so few bytes are worth.
_NOT_WORTH_FREEING = 8_000_000


class Foresight(NamedTuple):
    """What is known from the factors of a similar matrix."""

    most_delay_flops: float = math.inf
    """Delays that cost more raise TooManyDelays."""
    threshold: float = DEFAULT_THRESHOLD
    """What the default has given way to."""
    structural_nullity: int | None = None
    confirmed_nullity: int = 0
    """Up to this, a second scaling would find no other rank."""
    compression: float = 0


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

    # 1. Mixed and compressed factors are kept only if no pivot is in doubt.
    is_compressed = options.precision == "compressed" and symbolic.structure is not None
    if is_compressed or (options.precision != "full" and not is_single(matrix.dtype)):
        factors = _approximate(plan, foresight, is_compressed)
        return (
            _in_double(matrix, symbolic, options, factors) if isinstance(factors, str) else factors
        )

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


def _approximate(
    plan: Elimination, foresight: Foresight, is_compressed: bool
) -> NumericFactor | str:
    """Or the reason why there are none. A default tolerance tightens until refinement is quick."""
    options, tolerance = plan.options, None
    if is_compressed:
        tolerance = foresight.compression or first_tolerance(plan.matrix.size, options)
        # The errors of the tiles are relative to rows of like size.
        if plan.scaling.method is None:
            plan = dataclasses.replace(plan, scaling=scale_by("equilibrate", plan.matrix, options))
    while not options.nullity:
        try:
            factors = _giving_way(
                dataclasses.replace(plan, compression=tolerance or 0), foresight, True
            )
        except OverflowError:
            return "the single-precision factors overflowed"
        if factors.nullity:
            break
        if not tolerance or options.compression_tol or converges_quickly(factors):
            return factors
        del factors
        if not (tolerance := tighter(tolerance)):
            return "the matrix is too ill-conditioned for compressed factors"
    return "the matrix is singular in single precision"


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
    if not factors.is_mixed:
        return factors
    for candidate in approximations(factors):
        if contracts(candidate):
            return candidate
    cause = "compressed factors" if factors.compression else "single precision"
    return in_full_precision(factors, f"{cause} cannot decide the inertia")


def approximations(factors: NumericFactor) -> Iterator[NumericFactor]:
    """What is tried before mixed or compressed factors fall back."""
    yield factors
    if factors.compression and (tight := _tightened(factors)):
        yield tight


@once
def _tightened(factors: NumericFactor) -> NumericFactor | None:
    if not (
        tolerance := tighter(
            min(factors.compression, first_tolerance(factors.matrix.size, DEFAULTS))
        )
    ):
        return None
    tight = _plan_of(factors, tolerance).run(single=True)
    return None if tight.nullity else tight


def _plan_of(factors: NumericFactor, compression: float) -> Elimination:
    options = dataclasses.replace(factors.options, threads=factors.threads)
    given = factors.matrix, factors.symbolic, options, Scaling(factors.scaling, factors.scale)
    return Elimination(
        *given, factors.threshold, math.inf, time.perf_counter(), compression=compression
    )


def outline_of(factors: NumericFactor) -> NumericFactor:
    """Without L, if that is large and `remade` can bring it back; otherwise the same."""
    if (
        factors.bytes < _NOT_WORTH_FREEING
        or factors.symbolic.structure is None
        or factors.was_stored
    ):
        return factors
    if is_outline(factors):
        return factors
    return dataclasses.replace(
        factors, eliminated=Outline(factors), fallback=current(factors).fallback
    )


def remade(outline: NumericFactor) -> NumericFactor:
    """The very factors that it was taken from, as an elimination always gives the same bits."""
    plan = _plan_of(outline, outline.compression)
    again = _in_wide(plan, 0) if outline.is_wide else plan.run(single=outline.is_mixed)
    reason = outline.fallback if outline.is_mixed else None
    fallback = None if reason else outline.fallback
    factors = dataclasses.replace(outline, eliminated=again.eliminated, fallback=fallback)
    if reason:
        in_full_precision(factors, reason)
    return factors


@once
def widened(factors: NumericFactor) -> NumericFactor:
    """Single-precision factors as mixed-precision ones, for a double-precision b."""
    matrix = converted(factors.matrix, in_double(factors.dtype), factors.options)
    return dataclasses.replace(factors, matrix=matrix)
