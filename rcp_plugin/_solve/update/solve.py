"""The solves of `_solve`, for factors that may have been updated."""

import math
from collections.abc import Iterator
from typing import Any

from ..._derive.doubt import warn_if_rank_is_in_doubt
from ..._errors import IllConditionedWarning, warn
from ..._factor.driver import safer
from ..._factor.numeric import NumericFactor
from ..._factor.suspects import is_exactly_singular
from ..._refine.accuracy import refined
from ..._refine.factors import once
from ..._refine.refinement import Solution
from ..._refine.system import LinearSystem
from ..._types import Array, is_single
from .. import driver as plain_driver
from .. import least_squares as plain_least_squares
from ..right_hand_sides import RightHandSides, finite
from ..singular import consistent_solution, describe_rank
from .driver import current, fit_for_inertia, in_full_precision, on_base, plain, settled, widened
from .factors import UpdatedFactors


def apply_inverse(system: LinearSystem[Any], b: Any) -> Array:
    if isinstance(system.factors, UpdatedFactors):
        system = system.on(plain(current(_suited(system.factors, b))))
    return plain_driver.apply_inverse(system, b)


def solve_checked(system: LinearSystem[Any], b: Any, steps: int | None, return_info: bool) -> Any:
    if not isinstance(updated := system.factors, UpdatedFactors):
        return plain_driver.solve_checked(system, b, steps, return_info)
    is_refined, factors = plain_driver.check_refine(steps) > 0, _suited(updated, b)
    system = system.on(plain(factors if is_refined else current(factors)))
    if isinstance(system.factors, UpdatedFactors):
        return plain_driver.solve_checked(system, b, steps, return_info, _best_solution)
    result = plain_driver.solve_checked(system, b, steps, return_info)
    if is_refined and updated.nullity and updated.eliminated.tail is not None:
        _warn_once_if_rounded(updated)
    return result


def least_squares(system: LinearSystem[Any], b: Any) -> Array:
    if not isinstance(system.factors, UpdatedFactors):
        return plain_least_squares.least_squares(system, b)
    factors: Any = fit_for_inertia(system.factors)
    if factors.nullity:
        return plain_least_squares.least_squares(system.on(factors), b)
    x = solve_checked(system, b, None, False)
    warn_if_rank_is_in_doubt(factors, "the least-squares solution")
    return x


def _suited(factors: UpdatedFactors, b: Any) -> UpdatedFactors:
    """In the precision that b asks for."""
    matrix = factors.matrix
    if not is_single(matrix.dtype) or factors.nullity:
        return factors
    is_wider = not is_single(RightHandSides(b, matrix.size, matrix.dtype).dtype)
    return widened(factors) if is_wider else factors


def _ever_more_accurate(factors: UpdatedFactors) -> Iterator[UpdatedFactors]:
    yield factors
    if factors.is_mixed:
        yield (factors := in_full_precision(factors, "refinement did not converge"))
    if factors.pending:
        yield (factors := settled(factors))
    if (other := _on_safer_base(factors)) is not None:
        yield other


@once
def _on_safer_base(factors: UpdatedFactors) -> UpdatedFactors | None:
    other = safer(factors.base)
    return None if other is None else on_base(factors, other)


def _best_solution(
    system: LinearSystem[Any], b: Array, most_steps: int
) -> tuple[Solution, LinearSystem[Any]]:
    best: tuple[Solution, LinearSystem[Any]] | None = None
    for factors in _ever_more_accurate(system.factors):
        used = system.on(plain(factors))
        if isinstance(used.factors, NumericFactor):
            return plain_driver.best_solution(used, b, most_steps)
        x, is_finite = used.apply(b)
        if not is_finite and math.isfinite(abs(b).max()):
            continue
        solution = refined(used, finite(x, is_finite), b, most_steps)
        if factors.nullity and b.size:
            solution = consistent_solution(used, solution, b, most_steps)
        if solution.is_accurate and (solution.has_least_residual or factors.nullity):
            return solution, used
        if best is None or (solution.forward, solution.rowwise) < (
            best[0].forward,
            best[0].rowwise,
        ):
            best = solution, used
    if best is None:
        raise OverflowError(f"the solution overflows {b.dtype}")
    return best


@once
def _warn_once_if_rounded(factors: UpdatedFactors) -> None:
    """The solve has seen only the rounded sum, and says nothing if that is exactly singular."""
    if factors.base.options.nullity is None and is_exactly_singular(factors.base):
        warn(
            f"the updated matrix is taken as singular ({describe_rank(factors)}), but is so only "
            "once its entries are rounded: this solution is one of many, and may have no correct "
            "digit if the matrix is in fact regular",
            IllConditionedWarning,
        )
