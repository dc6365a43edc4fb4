"""Whether a system with a singular matrix has a solution, and what to tell the caller."""

import math

import numpy as np

from .._errors import IllConditionedWarning, SingularMatrixError, SingularMatrixWarning, warn
from .._factor.numeric import NumericFactor
from .._factor.rank import is_exactly_singular
from .._factor.system import System
from .._types import Array, epsilon
from .projection import Projection, has_cheap_null_basis, null_projection
from .refinement import Solution, refine

# A backward error can be small for no better reason than a large x, so the residual is also held
# against b. These shares of b show an inconsistent system: in a single row, and in all together.
_PLAIN_MISS = 1e-3
_GROSS_MISS = 0.1
# So does a share of √eps, if it is more than this many roundings in forming A x could leave.
_ROUNDINGS = 4


def consistent_solution(system: System, first: Solution, b: Array, most_steps: int) -> Solution:
    """Raises unless b is in the range, as far as rounding can tell.

    A generalized inverse leaves all the rounding errors of a consistent b in the rows of its zero
    pivots, where they can add up to a large one. So they are spread over all rows first.
    """
    factors, solution = system.factors, first
    scale, eps = factors.equilibration[:, None], epsilon(b.dtype)
    assert first.residual is not None
    outside, total = first.residual[0] * scale, _sums(b * scale)
    root, shortest = math.sqrt(eps), first.x
    slight = root * total
    if ((_sums(outside) > slight).any() or not first.has_least_residual) and (
        null_parts := _null_projections(system)
    ):
        left, right = null_parts

        def within_range(r: Array) -> Array:
            return np.ascontiguousarray(r - left(r * scale) / scale, r.dtype)

        solution = refine(system, first.x, b, max(1, most_steps - first.steps), within_range)
        solution.steps += first.steps
        outside = left(outside)
        shortest = (solution.x - right(solution.x / scale) * scale).astype(b.dtype)

    def misses_b() -> bool:
        errors = _ROUNDINGS * eps * system.residual(shortest, b)[1] * scale
        rounding = _sums(errors)
        if is_exactly_singular(factors):
            # Only the errors of the product are left then, and those do not all point one way.
            at_random = math.sqrt(factors.nullity) * np.hypot.reduce(errors)
            rounding = np.minimum(rounding, at_random)
        return bool((_sums(outside) > np.clip(rounding, slight, _GROSS_MISS * total)).any())

    assert solution.residual is not None
    residual, bound = solution.residual
    misses, sizes = np.abs(residual), np.abs(b)
    unexplained = misses.max(axis=0, where=misses > root * (bound + sizes), initial=0)
    if (
        (first.rowwise > root and not solution.is_stable)
        or (unexplained > _PLAIN_MISS * sizes.max(axis=0)).any()
        or ((_sums(outside) > slight).any() and misses_b())
    ):
        share = (_sums(residual) / np.maximum(_sums(b), np.finfo(float).tiny)).max()
        raise SingularMatrixError(
            f"the matrix is singular ({describe_rank(factors)}) and b is not in its range: the "
            f"relative residual is {share:.1e}. {_remedies(factors)}"
        )
    return solution


def _null_projections(system: System) -> tuple[Projection, Projection] | None:
    """Onto the left and the right null space of S A S, unless they would take long to find."""
    if not has_cheap_null_basis(system.factors):
        return None
    try:
        return null_projection(system.adjoint(), scaled=True), null_projection(system, scaled=True)
    except MemoryError:
        return None


def _sums(columns: Array) -> Array:
    return np.abs(columns).sum(axis=0, dtype=float)


def describe_rank(factors: NumericFactor) -> str:
    return f"rank {factors.matrix.size - factors.nullity} of {factors.matrix.size}"


def _remedies(factors: NumericFactor) -> str:
    advice = "lstsq(b) gives the shortest least-squares solution"
    if factors.options.zero_tol == 0 or is_exactly_singular(factors):
        return advice
    return f"{advice}; if the matrix is meant to be regular, zero_tol=0 keeps its tiny pivots"


def warn_once_if_inexact(factors: NumericFactor) -> None:
    """The stored matrix then has an exact solution, which is not the one that was found."""
    if IllConditionedWarning in factors.memo.warned or is_exactly_singular(factors):
        return
    cause = "rounding" if factors.options.zero_tol is None else "zero_tol"
    warn(
        f"the matrix is taken as singular ({describe_rank(factors)}), but is so only within "
        f"{cause}: this solution is one of many, and may have no correct digit if the matrix is "
        f"in fact regular. {_remedies(factors)}",
        IllConditionedWarning,
    )
    factors.memo.warned.add(IllConditionedWarning)


def warn_once_if_unchecked(factors: NumericFactor) -> None:
    if not factors.nullity or SingularMatrixWarning in factors.memo.warned:
        return
    factors.memo.warned.add(SingularMatrixWarning)
    other_shift = "" if factors.options.zero_tol == 0 else "pass zero_tol=0 or "
    warn(
        f"the matrix is singular ({describe_rank(factors)}), so this applies a generalized "
        "inverse, unchecked. solve(b) checks that the system is consistent, and lstsq(b) solves "
        f"one that is not. For shift-invert or inverse iteration, {other_shift}move the shift",
        SingularMatrixWarning,
    )
