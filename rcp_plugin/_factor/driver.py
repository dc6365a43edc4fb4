"""From a matrix to the factors that are kept: their precision and their rank."""

import contextlib
import dataclasses
import math
import time

import numpy as np

from .._analyse.symbolic import SymbolicFactor
from .._input.load import converted
from .._input.matrix import Matrix
from .._input.options import Options
from .._scale.curtis_reid import units_free_scaling
from .._scale.scaling import Scaling
from .._types import in_double, is_single
from .elimination import eliminate
from .numeric import NumericFactor
from .rank import (
    has_many_suspects,
    has_only_true_pivots,
    may_hide_weak_pivots,
    structural_nullity,
    with_weak_pivots,
)
from .system import refinement_contracts


@dataclasses.dataclass(slots=True)
class Foresight:
    """What is known from the factors of a similar matrix."""

    most_delay_flops: float = math.inf
    """Delays that cost more raise TooManyDelays."""
    structural_nullity: int | None = None
    confirmed_nullity: int = 0
    """Up to this, a second scaling would find no other rank."""


_NO_FORESIGHT = Foresight()


def factor(
    matrix: Matrix,
    symbolic: SymbolicFactor,
    options: Options,
    scaling: Scaling | None = None,
    foresight: Foresight = _NO_FORESIGHT,
) -> NumericFactor:
    """`scaling` is given if it is known already."""
    most_delay_flops = foresight.most_delay_flops
    # 1. Mixed precision keeps single-precision factors only if no pivot is in doubt.
    if options.precision == "mixed" and not is_single(matrix.dtype):
        try:
            factors = eliminate(matrix, symbolic, options, scaling, most_delay_flops)
        except OverflowError:
            return _in_double(matrix, symbolic, options, "the single-precision factors overflowed")
        if not factors.suspects:
            return factors
        del factors
        return _in_double(matrix, symbolic, options, "the matrix is singular in single precision")

    # 2. Eliminate, leaving out the suspects: pivots that may be rounding error.
    factors = eliminate(matrix, symbolic, options, scaling, most_delay_flops)
    if not factors.suspects or options.zero_tol is not None:
        return factors

    # 3. They are all zero if the places of the zeros force as many. Else ask the matrix itself.
    seconds, start = (factors.scale_seconds, factors.factor_seconds), time.perf_counter()
    forced = foresight.structural_nullity
    if forced is None:
        forced = structural_nullity(factors)
    if factors.suspects != forced:
        factors = _with_rank_decided(factors)

    # 4. Bad units can make a true pivot pass for zero. So try without them.
    if factors.nullity > max(forced or 0, foresight.confirmed_nullity):
        with contextlib.suppress(MemoryError, OverflowError):
            if scaling := units_free_scaling(matrix, factors.scale, options):
                rescaled = _with_rank_decided(eliminate(matrix, symbolic, options, scaling))
                factors = factors if _shows_higher_rank(factors, rescaled) else rescaled
    factors.memo.structural_nullity = forced
    factors.scale_seconds = seconds[0]
    factors.factor_seconds = seconds[1] + time.perf_counter() - start
    return factors


def _shows_higher_rank(factors: NumericFactor, other: NumericFactor) -> bool:
    """Factors too poor for refinement can also take a null direction for a weak pivot."""
    if factors.nullity >= other.nullity:
        return False
    return refinement_contracts(factors) or not refinement_contracts(other)


def _with_rank_decided(factors: NumericFactor) -> NumericFactor:
    with np.errstate(all="ignore"):
        # Many suspects are mostly all null, or mostly weak. Those an elimination finds faster.
        if has_many_suspects(factors):
            if not may_hide_weak_pivots(factors):
                return factors
            factors = _with_fewer_suspects(factors)
        return with_weak_pivots(factors)


def _with_fewer_suspects(factors: NumericFactor) -> NumericFactor:
    scaling = Scaling(factors.scaling, factors.scale)
    try:
        tighter = eliminate(factors.matrix, factors.symbolic, factors.options, scaling, tight=True)
    except (MemoryError, OverflowError):
        return factors
    is_better = tighter.suspects < factors.suspects and has_only_true_pivots(tighter)
    return tighter if is_better else factors


def _in_double(
    matrix: Matrix, symbolic: SymbolicFactor, options: Options, reason: str
) -> NumericFactor:
    factors = factor(matrix, symbolic, dataclasses.replace(options, precision="full"))
    factors.fallback = reason
    return factors


def current(factors: NumericFactor) -> NumericFactor:
    """The factors in use: the double-precision ones, once mixed precision has fallen back."""
    return factors.memo.in_double or factors


def in_full_precision(factors: NumericFactor, reason: str) -> NumericFactor:
    if factors.is_mixed and factors.memo.in_double is None:
        factors.memo.in_double = _in_double(
            factors.matrix, factors.symbolic, factors.options, reason
        )
    return current(factors)


def fit_for_inertia(factors: NumericFactor) -> NumericFactor:
    if factors.is_mixed and not refinement_contracts(factors):
        return in_full_precision(factors, "single precision cannot decide the inertia")
    return factors


def widened(factors: NumericFactor) -> NumericFactor:
    """Single-precision factors as mixed-precision ones, for a double-precision b."""
    if factors.memo.widened is None:
        matrix = converted(factors.matrix, in_double(factors.dtype), factors.options)
        factors.memo.widened = dataclasses.replace(factors, matrix=matrix)
    return factors.memo.widened
