"""Solves for a caller's right-hand sides: the plain pass, and the checked one that tries harder."""

from typing import Any

import numpy as np

from .._derive.condition import forward_errors
from .._errors import AccuracyWarning, SingularMatrixError, SingularMatrixWarning, warn
from .._factor.driver import current, in_full_precision, widened
from .._factor.numeric import NumericFactor
from .._input.arrays import column_sizes, contiguous, require_finite, right_hand_sides
from .._input.options import whole_number
from .._results import SolveInfo
from .._types import Array, in_single, is_single
from .refinement import Solution, refine
from .retry import attempt, is_good, is_inconsistent, is_stable, refined, try_harder

_MOST_STEPS = 30


class _System:
    """A caller's b as columns that suit the factors, and the way back for x."""

    __slots__ = ("_dtype", "_given", "_shape", "_sizes", "_working_type", "b", "factors")

    def __init__(self, factors: NumericFactor, b: Any) -> None:
        self._given, self._shape = right_hand_sides(b, factors.matrix.size, factors.matrix.dtype)
        self._dtype = self._given.dtype
        b, self._sizes = self._given, None
        if is_single(factors.matrix.dtype) and not is_single(self._dtype):
            if factors.nullity:
                # In double precision it would be another matrix, with tiny pivots for the zeros.
                self.require_finite()
                self._sizes = column_sizes(b)
                b = contiguous(b / self._sizes, in_single(self._dtype))
            else:
                factors = widened(factors)
        self.factors, self._working_type = factors, b.dtype
        # For a real matrix, the two parts of a complex column are two real columns.
        self.b = b if b.dtype == factors.matrix.dtype else b.view(factors.matrix.dtype)

    def require_finite(self) -> None:
        require_finite(self._given, self._shape)

    def first_pass(self, factors: NumericFactor, middle: Array | None = None) -> Array:
        x, finite = factors.apply(self.b, middle)
        if not finite:
            self.require_finite()
            raise OverflowError(f"the solution overflows {self._working_type}")
        return x

    def result(self, x: Array) -> Array:
        if x.dtype != self._dtype:
            x = x.view(self._working_type).astype(self._dtype, copy=False)
        if self._sizes is not None:
            with np.errstate(over="ignore"):
                x = x * self._sizes
            if not np.isfinite(x).all():
                raise OverflowError(f"the solution overflows {self._dtype}")
        return x.reshape(self._shape)


def apply_inverse(factors: NumericFactor, b: Any, middle: Array | None = None) -> Array:
    """One linear pass, with `middle` in place of inv(D) if it is given."""
    system = _System(factors, b)
    x = system.first_pass(system.factors, middle)
    if middle is None:
        _warn_once_if_singular(factors)
    return system.result(x)


def _warn_once_if_singular(factors: NumericFactor) -> None:
    if factors.nullity and "warned" not in factors.cache:
        factors.cache["warned"] = True
        warn(
            f"the matrix is singular ({_describe_rank(factors)}), so this applies a generalized "
            "inverse, unchecked; solve_checked(b) checks that the system is consistent",
            SingularMatrixWarning,
        )


def _describe_rank(factors: NumericFactor) -> str:
    return f"rank {factors.matrix.size - factors.nullity} of {factors.matrix.size}"


def check_refine(steps: int | None) -> int:
    if steps is None:
        return _MOST_STEPS
    if isinstance(steps, bool):
        return _MOST_STEPS if steps else 0
    return whole_number("refine", steps, least=0)


def solve_checked(factors: NumericFactor, b: Any, steps: int | None, return_info: bool) -> Any:
    most_steps = check_refine(steps)
    if most_steps == 0 and not return_info:
        return apply_inverse(factors, b)
    system = _System(factors, b)
    used = current(system.factors)
    if most_steps == 0:
        solution = refine(used, system.first_pass(used), system.b, 0)
        _warn_once_if_singular(factors)
    else:
        solution, used = _checked(system, used, most_steps)
    x = system.result(solution.x)
    if not return_info:
        return x
    forward = forward_errors(used, solution.x, system.b)
    backward = float(solution.errors[0].max(initial=0))
    return x, SolveInfo(backward, float(forward.max(initial=0)), solution.steps)


def _checked(
    system: _System, factors: NumericFactor, most_steps: int
) -> tuple[Solution, NumericFactor]:
    """The best solution that can be had, and the factors that gave it."""
    if factors.is_mixed:
        solution = None if factors.nullity else attempt(factors, system.b, most_steps)
        if solution is not None and is_good(solution, factors):
            return solution, factors
        system.require_finite()
        limit = "" if most_steps == _MOST_STEPS else f" with refine={most_steps}"
        factors = in_full_precision(factors, f"refinement did not converge{limit}")
    best = refined(factors, system.first_pass(factors), system.b, most_steps)
    if is_good(best, factors):
        return best, factors
    best, used = try_harder(factors, best, system.b, most_steps)
    error = best.worst
    if used.nullity and is_inconsistent(best):
        raise SingularMatrixError(
            f"the matrix is singular ({_describe_rank(used)}) and b is not in its range: the "
            f"relative residual is {error:.1e}. To solve a nearly singular system, pass zero_tol=0"
        )
    if not is_stable(best):
        cause = f"; the matrix is singular ({_describe_rank(used)})" if used.nullity else ""
        message = f"the solution is not backward stable: its backward error is {error:.1e}{cause}"
        warn(message, AccuracyWarning)
    return best, used
