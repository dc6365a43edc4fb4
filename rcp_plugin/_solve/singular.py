"""Whether a system with a singular matrix has a solution, and what to tell the caller."""

import math

import numpy as np

from .._derive.projection import has_null_basis, null_part
from .._errors import IllConditionedWarning, SingularMatrixError, SingularMatrixWarning, warn
from .._factor.numeric import FactoredSystem, NumericFactor
from .._factor.suspects import is_exactly_singular
from .._refine.accuracy import refined
from .._refine.factors import Factors, once
from .._refine.refinement import Solution
from .._refine.system import LinearSystem
from .._types import Array, epsilon

# A backward error can be small for no better reason than a large x, so the residual is also held
# against b. These shares of b show an inconsistent system: in a single row, and in all together.
_PLAIN_MISS = 1e-3
_GROSS_MISS = 0.1
# So does a share of √eps, if it is more than this many roundings in forming A x could leave.
_ROUNDINGS = 4


def consistent_solution(
    system: FactoredSystem, first: Solution, b: Array, most_steps: int
) -> Solution:
    """Raises unless b is in the range, as far as rounding can tell.

    A generalized inverse leaves all the rounding errors of a consistent b in the rows of its zero
    pivots, where they can add up to a large one. So they are spread over all rows first.
    """
    factors, solution = system.factors, first
    scale, eps = factors.equilibration[:, None], epsilon(b.dtype)
    assert first.residual is not None
    outside, total = first.residual[0] * scale, _sums(b * scale)
    root = math.sqrt(eps)
    slight = root * total
    # That takes a projection, which for many null vectors costs as much as the factorization.
    is_good = first.has_least_residual if has_null_basis(factors) else first.is_stable
    if (_sums(outside) > slight).any() or not is_good:
        solution = refined(_WithinRange(system), first.x, b, max(1, most_steps - first.steps))
        solution.steps += first.steps
        outside = null_part(system.adjoint(), outside, scaled=True)

    def misses_b() -> bool:
        shortest = (solution.x - null_part(system, solution.x / scale, True) * scale).astype(
            b.dtype
        )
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


class _WithinRange(LinearSystem[NumericFactor]):
    """Solves only for the part of a residual that has a solution."""

    def __init__(self, system: FactoredSystem) -> None:
        super().__init__(system.factors, system.transposed, system.conjugated)

    def apply(self, b: Array) -> tuple[Array, bool]:
        scale = self.scale[:, None]
        outside = null_part(self.adjoint(), b * scale, scaled=True) / scale
        return super().apply(np.ascontiguousarray(b - outside, b.dtype))


def _sums(columns: Array) -> Array:
    return np.abs(columns).sum(axis=0, dtype=float)


def describe_rank(factors: Factors) -> str:
    return f"rank {factors.matrix.size - factors.nullity} of {factors.matrix.size}"


def _remedies(factors: NumericFactor) -> str:
    advice = "lstsq(b) gives the shortest least-squares solution"
    if factors.options.zero_tol == 0 or factors.options.nullity or is_exactly_singular(factors):
        return advice
    return f"{advice}; if the matrix is meant to be regular, zero_tol=0 keeps its tiny pivots"


@once
def warn_once_if_inexact(factors: NumericFactor) -> None:
    """The stored matrix then has an exact solution, which is not the one that was found."""
    if factors.options.nullity is not None or is_exactly_singular(factors):
        return
    cause = "rounding" if factors.options.zero_tol is None else "zero_tol"
    warn(
        f"the matrix is taken as singular ({describe_rank(factors)}), but is so only within "
        f"{cause}: this solution is one of many, and may have no correct digit if the matrix is "
        f"in fact regular. {_remedies(factors)}",
        IllConditionedWarning,
    )


@once
def warn_once_if_unchecked(factors: NumericFactor) -> None:
    other_shift = "" if factors.options.zero_tol == 0 else "pass zero_tol=0 or "
    warn(
        f"the matrix is singular ({describe_rank(factors)}), so this applies a generalized "
        "inverse, unchecked. solve(b) checks that the system is consistent, and lstsq(b) solves "
        f"one that is not. For shift-invert or inverse iteration, {other_shift}move the shift",
        SingularMatrixWarning,
    )
