"""Solves for a caller's right-hand sides: the plain pass, and the refined and checked one."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from .._errors import AccuracyWarning, IllConditionedWarning, warn
from .._factor.driver import current, factor, in_full_precision
from .._factor.numeric import NumericFactor
from .._factor.system import System
from .._input.options import whole_number
from .._results import SolveInfo
from .._types import Array
from .many_columns import refined_columns
from .refinement import MOST_STEPS, Solution, promised_accuracy, refine
from .right_hand_sides import RightHandSides, finite
from .singular import (
    consistent_solution,
    describe_rank,
    warn_once_if_inexact,
    warn_once_if_unchecked,
)

_STRICT_THRESHOLD = 0.5
# No seed gives a dense front a larger multiplier.
_MODEST_MULTIPLIER = 10


def check_refine(steps: int | None) -> int:
    if steps is None:
        return MOST_STEPS
    if isinstance(steps, bool):
        return MOST_STEPS if steps else 0
    return whole_number("refine", steps, least=0)


def apply_inverse(system: System, b: Any) -> Array:
    """One linear pass."""
    matrix = system.factors.matrix
    columns = RightHandSides(b, matrix.size, matrix.dtype)
    suited = columns.suited(system)
    x = columns.solved(suited, lambda block: finite(*suited.apply(block)))
    warn_once_if_unchecked(system.factors)
    return x


def solve_checked(system: System, b: Any, steps: int | None, return_info: bool) -> Any:
    most_steps = check_refine(steps)
    if most_steps == 0 and not return_info:
        return apply_inverse(system, b)
    matrix = system.factors.matrix
    columns = RightHandSides(b, matrix.size, matrix.dtype)
    system = columns.suited(system)
    worst: Solution | None = None
    used = system

    def solve_block(block: Array) -> Array:
        nonlocal worst, used
        if most_steps == 0:
            solution = refine(used, finite(*used.apply(block)), block, 0)
        else:
            solution, used = best_solution(system, block, most_steps)
            if return_info:
                # What refinement only foresaw is now measured.
                measured = refine(used, solution.x, block, 0)
                solution.componentwise = measured.componentwise
                if not used.factors.nullity:
                    solution.forward = measured.forward
        worst = solution if worst is None else solution.with_errors_of(worst)
        return solution.x

    x = columns.solved(system, solve_block, refines=most_steps > 0)
    assert worst is not None
    factors = current(system.factors)
    if most_steps == 0:
        warn_once_if_unchecked(factors)
    elif x.size:
        if factors.nullity:
            warn_once_if_inexact(factors)
        warn_if_inaccurate(worst, factors, most_steps)
    if not return_info:
        return x
    forward = math.inf if factors.nullity else worst.forward if x.size else 0.0
    return x, SolveInfo(worst.componentwise, forward, worst.steps)


def best_solution(system: System, b: Array, most_steps: int) -> tuple[Solution, System]:
    """The solution of a block, and the system whose factors gave it."""
    # 1. In mixed precision, try the single-precision factors, and leave them if they fall short.
    factors = current(system.factors)
    if factors.is_mixed:
        x, is_finite = system.apply(b)
        if is_finite:
            solution = refine(system, x, b, most_steps)
            if solution.is_accurate and solution.has_least_residual:
                return solution, system
        elif not math.isfinite(abs(b).max()):
            finite(x, is_finite)  # b is at fault, and other factors would not help
        limit = "" if most_steps == MOST_STEPS else f" with refine={most_steps}"
        factors = in_full_precision(factors, f"refinement did not converge{limit}")

    # 2. Refine, and for a singular matrix check that there is a solution.
    if factors is not system.factors:
        system = system.on(factors)
    best, used = _refined(system, b, most_steps), system

    # 3. If growth in the factors may have spoilt that, factor with safer pivots.
    if _may_suffer_from_growth(best, factors):
        for other in _safer_factorizations(factors):
            try:
                solution = _refined(system.on(other), b, most_steps)
            except OverflowError:
                continue
            if solution.rowwise < best.rowwise / 2 or (
                solution.is_stable and solution.forward < best.forward / 2
            ):
                best, used, factors.memo.alternative = solution, system.on(other), other
            if not _may_suffer_from_growth(best, used.factors):
                break
        factors.memo.retried_in_vain |= used is system and best.has_least_residual
    return best, used


def _refined(system: System, b: Array, most_steps: int) -> Solution:
    solution = refined_columns(system, finite(*system.apply(b)), b, most_steps)
    if system.factors.nullity and b.size:
        return consistent_solution(system, solution, b, most_steps)
    return solution


def _may_suffer_from_growth(solution: Solution, factors: NumericFactor) -> bool:
    # With a singular matrix a residual is left by b, and no other pivots would remove it.
    if solution.is_accurate:
        return not (solution.has_least_residual or factors.nullity)
    multiplier = factors.core.summary.counts.largest_multiplier
    has_growth = multiplier > _MODEST_MULTIPLIER and not factors.memo.retried_in_vain
    return has_growth or not solution.has_least_residual


def _safer_factorizations(factors: NumericFactor) -> Iterator[NumericFactor]:
    """Those of the same rank, beginning with one that has helped before."""
    if factors.memo.alternative is not None:
        yield factors.memo.alternative
    options, choices = factors.options, []
    if factors.symbolic.structure is not None and options.threshold < _STRICT_THRESHOLD:
        options = dataclasses.replace(options, threshold=_STRICT_THRESHOLD)
    if options is not factors.options or factors.scaling != "equilibrate":
        choices.append("equilibrate")
    for scaling in (*choices, "matching"):
        try:
            other = factor(
                factors.matrix, factors.symbolic, dataclasses.replace(options, scaling=scaling)
            )
        except (MemoryError, OverflowError):
            continue
        if other.nullity == factors.nullity:
            yield other


def warn_if_inaccurate(solution: Solution, factors: NumericFactor, most_steps: int) -> None:
    if not solution.is_stable:
        cause = ""
        if factors.nullity:
            cause = (
                f". The matrix is singular ({describe_rank(factors)}) and b is slightly outside "
                "its range; lstsq(b) gives the shortest least-squares solution"
            )
        message = (
            f"the solution is not backward stable: its backward error is {solution.rowwise:.1e}"
        )
        warn(AccuracyWarning(message + cause, backward_error=solution.rowwise))
    if not solution.is_accurate:
        error = (
            f"its relative error may be {solution.forward:.1e}"
            if solution.forward < 1
            else "it may have no correct digit"
        )
        cause = "the matrix is too ill-conditioned"
        if solution.steps >= most_steps < MOST_STEPS:
            cause = f"refine={most_steps} allows too few steps"
        warn(
            f"{cause} for a solution accurate to {promised_accuracy(solution.x):.0e}: {error}",
            IllConditionedWarning,
        )
