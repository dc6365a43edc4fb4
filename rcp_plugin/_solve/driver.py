"""Solves for a caller's right-hand sides: the plain pass, and the refined and checked one."""

import math
from collections.abc import Callable
from typing import Any

from .._errors import AccuracyWarning, IllConditionedWarning, warn
from .._factor.driver import approximations, current, in_full_precision, safer
from .._factor.numeric import FactoredSystem
from .._input.options import whole_number
from .._refine.accuracy import refined
from .._refine.factors import Factors
from .._refine.refinement import MOST_STEPS, Solution, promised_accuracy
from .._results import SolveInfo
from .._types import Array
from .many_columns import refined_columns
from .one_call import solved_with_factors
from .right_hand_sides import RightHandSides, finite
from .singular import (
    consistent_solution,
    describe_rank,
    warn_once_if_inexact,
    warn_once_if_unchecked,
)


def check_refine(steps: int | None) -> int:
    if steps is None:
        return MOST_STEPS
    if isinstance(steps, bool):
        return MOST_STEPS if steps else 0
    return whole_number("refine", steps, least=0)


def apply_inverse(system: FactoredSystem, b: Any) -> Array:
    """One linear pass."""
    matrix = system.factors.matrix
    columns = RightHandSides(b, matrix.size, matrix.dtype)
    suited = columns.suited(system)
    if suited.factors.is_mixed:
        suited = suited.on(current(suited.factors))
    x = columns.solved(suited, lambda block: finite(*suited.apply(block)))
    if suited.factors.nullity:
        warn_once_if_unchecked(suited.factors)
    return x


def solve_checked(
    system: FactoredSystem,
    b: Any,
    steps: int | None,
    return_info: bool,
    best: Callable[[FactoredSystem, Array, int], tuple[Solution, FactoredSystem]] | None = None,
) -> Any:
    """`best` takes the place of `best_solution`, for factors that have other fall-backs."""
    is_usual = steps is None and not (return_info or system.conjugated)
    if is_usual and (x := solved_with_factors(system.factors, b)) is not None:
        return x
    most_steps = check_refine(steps)
    if most_steps == 0 and not return_info:
        return apply_inverse(system, b)
    matrix = system.factors.matrix
    columns = RightHandSides(b, matrix.size, matrix.dtype)
    system = columns.suited(system)
    if most_steps == 0:
        system = system.on(current(system.factors))
    worst: Solution | None = None
    used = system

    def solve_block(block: Array) -> Array:
        nonlocal worst, used
        if most_steps == 0:
            solution = refined(used, finite(*used.apply(block)), block, 0)
        else:
            solution, used = (best or best_solution)(system, block, most_steps)
            if return_info:
                # What refinement only foresaw is now measured.
                measured = refined(used, solution.x, block, 0)
                solution.componentwise = measured.componentwise
                if not used.factors.nullity:
                    solution.forward = min(
                        measured.forward, solution.forward if solution.spread else math.inf
                    )
        worst = solution if worst is None else solution.with_errors_of(worst)
        return solution.x

    x = columns.solved(system, solve_block, refines=most_steps > 0)
    assert worst is not None
    factors = current(system.factors) if used.factors.nullity else used.factors
    if most_steps == 0 and factors.nullity:
        warn_once_if_unchecked(factors)
    elif most_steps and x.size:
        if factors.nullity:
            warn_once_if_inexact(factors)
        warn_if_inaccurate(worst, factors, most_steps)
    if not return_info:
        return x
    forward = math.inf if factors.nullity else worst.forward if x.size else 0.0
    return x, SolveInfo(worst.componentwise, forward, worst.steps)


def best_solution(
    system: FactoredSystem, b: Array, most_steps: int
) -> tuple[Solution, FactoredSystem]:
    """The solution of a block, and the system whose factors gave it.

    Every call goes through the same steps, whatever earlier ones have needed.
    """
    # 1. Try mixed or compressed factors, and leave them if they fall short.
    if system.factors.is_mixed:
        for approximate in map(system.on, approximations(system.factors)):
            x, is_finite = approximate.apply(b)
            if is_finite:
                solution = refined(approximate, x, b, most_steps)
                if solution.is_accurate and solution.has_least_residual:
                    return solution, approximate
            elif not math.isfinite(abs(b).max()):
                finite(x, is_finite)  # b is at fault, and other factors would not help
        limit = "" if most_steps == MOST_STEPS else f" with refine={most_steps}"
        system = system.on(in_full_precision(system.factors, f"refinement did not converge{limit}"))

    # 2. Refine, and for a singular matrix check that there is a solution.
    first = _checked(system, b, most_steps)
    # With a singular matrix a residual is left by b, and no other pivots would remove it.
    if first.is_accurate and (first.has_least_residual or system.factors.nullity):
        return first, system
    if first.steps >= most_steps < MOST_STEPS and first.has_least_residual:
        return first, system

    # 3. Growth or rounding in the factors may be at fault, so try the most accurate ones.
    if (other := safer(system.factors)) is None:
        return first, system
    try:
        second = _checked(system.on(other), b, most_steps)
    except OverflowError:
        return first, system
    if second.rowwise < first.rowwise / 2 or (second.is_stable and second.forward < first.forward):
        return second, system.on(other)
    return first, system


def _checked(system: FactoredSystem, b: Array, most_steps: int) -> Solution:
    solution = refined_columns(system, finite(*system.apply(b)), b, most_steps)
    if system.factors.nullity and b.size:
        return consistent_solution(system, solution, b, most_steps)
    return solution


def warn_if_inaccurate(solution: Solution, factors: Factors, most_steps: int) -> None:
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
