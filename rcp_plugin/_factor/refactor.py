"""Factors new values of a sparse matrix with what the last factorization has learnt.

Only the costs depend on that: every pivot is tested as always. The choices rest on counts, never
on a clock, so a given sequence of calls gives the same bits.
"""

import dataclasses
import math
import time

import numpy as np

from .. import _core
from .._analyse.symbolic import SymbolicFactor, analyse, with_replay
from .._cost_model import (
    FLOPS_PER_SECOND,
    LEARNING_SECONDS_PER_ENTRY,
    MANY_FACTORIZATIONS,
    factor_seconds,
    tolerable_delay_flops,
)
from .._input.load import load_like, reloaded
from .._input.matrix import Matrix, SparseMatrix
from .._input.options import Options
from .._scale.scaling import Scaling, kept_if_near, rebalanced, scale_by
from .._types import MatrixLike, Scale
from .driver import Foresight, factor
from .numeric import NumericFactor
from .suspects import structural_nullity

# Pivots are only ever delayed, so an order that follows them gains fill. By this factor in all, it
# is time for a new analysis; and by the second in one step, following them does not pay.
_MOST_CREEP, _MOST_GAIN = 1.5, 1.2
# While no entry or scale has changed by more bits than this, the same rank needs no second scaling.
_SAME_UNITS_BITS = 24


@dataclasses.dataclass(slots=True, eq=False)
class History:
    """What a sequence of refactorizations has seen since its analysis. Times are predicted ones."""

    first_seconds: float
    """Of the first factorization."""
    first_scale: Scale
    """As it was last found from the values alone."""
    usual_delay_seconds: float | None
    """What delays cost even in an order that has just been learnt; None until that is known."""
    avoidable_seconds: float
    """What they have cost beyond that."""
    drift_bits: float = 0.0
    """A bound on the change of any entry since a second scaling last confirmed the rank."""
    structural_nullity: int | None = None
    """What the places of the zeros force, since they last changed."""


def new_values(
    A: MatrixLike, last: NumericFactor, before: History | None, options: Options
) -> tuple[Matrix, Scaling | None]:
    """The caller's matrix, which is loaded and scaled in one pass if it can be."""
    if (
        before
        and _follows_values(last, options)
        and (made := reloaded(A, last.matrix, last.scale, before.first_scale, options))
    ):
        return made[0], kept_if_near(last.scaling, made[1], made[2])
    return load_like(A, options, last.matrix.size, last.matrix.pattern), None


def refactor(
    matrix: Matrix,
    last: NumericFactor,
    before: History | None,
    options: Options,
    scaling: Scaling | None = None,
) -> tuple[NumericFactor, History | None]:
    """Only the factors of a sparse matrix can learn from the last ones."""
    symbolic = last.symbolic
    if not isinstance(matrix, SparseMatrix):
        return factor(matrix, symbolic, options), None
    if before is None and (symbolic := symbolic.for_reuse(matrix, options)) is not last.symbolic:
        return factor(matrix, symbolic, options), None
    history = _history_after(last, before)

    # 1. Replay the bottom of the tree if that pays. Once delays have cost as much as planning for
    # them would, take the last order as the plan.
    if before is None and not symbolic.replays:
        replayed = with_replay(symbolic, last.entries, options, MANY_FACTORIZATIONS)
        symbolic = replayed if replayed.fits(matrix.dtype, options) else symbolic
    is_due = history.avoidable_seconds > LEARNING_SECONDS_PER_ENTRY * matrix.entries
    if is_due and symbolic is last.symbolic:
        learnt = _with_order_of(last, options)
        assert learnt.planned is not None
        seconds = factor_seconds(learnt.planned.prediction)
        pays = seconds <= _MOST_GAIN * factor_seconds(last.summary)
        if pays and learnt.fits(matrix.dtype, options):
            if seconds > _MOST_CREEP * history.first_seconds:
                return _afresh(matrix, options)
            symbolic = learnt
        history.avoidable_seconds, history.usual_delay_seconds = 0.0, None

    # 2. Scale and factor, but give up if the new values' delays cost more than a new analysis,
    # or more memory than there is.
    start = time.perf_counter()
    scaling = scaling or _scaling(matrix, last, history, options)
    summary = last.summary
    most = tolerable_delay_flops(
        summary.counts.delay_flops, factor_seconds(summary), matrix.entries
    )
    confirmed = _confirmed_nullity(matrix, scaling, last, history) if last.nullity else 0
    foresight = Foresight(
        most, last.threshold, history.structural_nullity, confirmed, last.compression
    )
    try:
        factors = factor(matrix, symbolic, options, scaling, foresight, start)
    except (_core.TooManyDelays, MemoryError):
        return _afresh(matrix, options)
    # Where the rank called for a second scaling, that is the one to go on from.
    if factors.scale is not scaling.scale:
        history.first_scale = factors.scale
    if not factors.nullity:
        history.structural_nullity = None
    elif history.structural_nullity is None and options.zero_tol is None:
        history.structural_nullity = structural_nullity(factors)
    return factors, history


def _afresh(matrix: SparseMatrix, options: Options) -> tuple[NumericFactor, History]:
    symbolic, scaling = analyse(matrix, options, reused=True)
    factors = factor(matrix, symbolic, options, scaling)
    return factors, History(factor_seconds(factors.summary), factors.scale, 0.0, 0.0)


def _delay_seconds(factors: NumericFactor) -> float:
    return factors.summary.counts.delay_flops / FLOPS_PER_SECOND


def _history_after(last: NumericFactor, before: History | None) -> History:
    """A copy, so that a call which fails leaves no trace."""
    delays = _delay_seconds(last)
    if before is None:
        return History(factor_seconds(last.summary), last.scale, 0.0, delays)
    usual = delays if before.usual_delay_seconds is None else before.usual_delay_seconds
    avoidable = before.avoidable_seconds + max(delays - usual, 0)
    rank = before.drift_bits, before.structural_nullity
    return History(before.first_seconds, before.first_scale, usual, avoidable, *rank)


def _with_order_of(factors: NumericFactor, options: Options) -> SymbolicFactor:
    planned, (order, leads) = factors.symbolic.structure, factors.order
    assert planned is not None
    partner = np.full_like(order, -1)
    partner[order[leads]], partner[order[leads + 1]] = order[leads + 1], order[leads]
    structure = dataclasses.replace(planned, order=order, partner=partner, beat_dissection=True)
    learnt = dataclasses.replace(factors.symbolic, structure=structure, replay=None)
    return with_replay(learnt, factors.entries, options, MANY_FACTORIZATIONS)


def _follows_values(last: NumericFactor, options: Options) -> bool:
    return options.scaling == "auto" and last.scaling is not None


def _scaling(
    matrix: SparseMatrix, last: NumericFactor, history: History, options: Options
) -> Scaling:
    if not _follows_values(last, options):
        return last.symbolic.scaling_for(matrix, options)
    earlier = Scaling(last.scaling, last.scale)
    if scaling := rebalanced(earlier, history.first_scale, matrix, options):
        return scaling
    scaling = scale_by(last.scaling, matrix, options)
    history.first_scale = scaling.scale
    return scaling


def _confirmed_nullity(
    matrix: SparseMatrix, scaling: Scaling, last: NumericFactor, history: History
) -> int:
    """Also strikes from the history what the new values have outdated."""
    assert isinstance(last.matrix, SparseMatrix)
    new, old = matrix.core.values, last.matrix.core.values
    changed = np.flatnonzero(new != old)
    with np.errstate(all="ignore"):
        ratios = np.abs(new[changed] / old[changed])
        bits = float(np.log2(max(ratios.max(initial=1), 1 / ratios.min(initial=1))))
    same_zeros = matrix.dtype == last.matrix.dtype and math.isfinite(bits)
    history.drift_bits += max(bits, float(np.ptp(np.log2(scaling.scale) - np.log2(last.scale))))
    if not same_zeros:
        history.structural_nullity = None
    if same_zeros and history.drift_bits <= _SAME_UNITS_BITS:
        return last.nullity
    history.drift_bits = 0.0
    return 0
