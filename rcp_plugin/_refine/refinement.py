"""The refinement loop, with residuals in twice the working precision.

It converges to the exact solution of the stored system, and each correction estimates the error of
the x before it (Demmel, Hida, Kahan, Li, Mukherjee and Riedy, 2006).
"""

import dataclasses
import math
from typing import Protocol

import numpy as np

from .._types import Array, Scale, epsilon, in_double, is_single

MOST_STEPS = 30
# In units of eps: what rounding x alone leaves in a backward error or a correction.
CONVERGED = 2
# Rowwise backward errors in units of eps: small enough to try nothing else, and to go unremarked.
_GOOD, _STABLE = 8, 400
# An error that is foreseen to be below this many eps is not measured. Such estimates rest on a few
# random numbers, so a bound is the margin times as large.
FORESEEN, MARGIN = 16, 16
# Up to this estimate of a pass's error, refinement is taken to converge without a test.
TRUSTED_PASS_ERROR = 1e-3
# Corrections that shrink more slowly than this are accelerated.
_SLOW = 1 / 4
# So many steps may gain nothing: an error can move into a weak direction, and fall again after it.
_PATIENCE, _PATIENCE_OF_KRYLOV = 1, 3


class System(Protocol):
    """Equations with an approximate inverse. All vectors are row-major blocks of columns."""

    @property
    def scale(self) -> Scale:
        """Divided by it, the unknowns are of like weight."""

    @property
    def pass_error(self) -> float:
        """An estimate of the relative error of `apply`, in those units."""

    def residual(self, x: Array, b: Array, /) -> tuple[Array, Array]:
        """b − A x, rounded from twice the working precision, and |A||x|."""

    def apply(self, residual: Array, /) -> tuple[Array, bool]:
        """One pass with the inverse, and whether the result is finite."""

    def backward_error(
        self, x: Array, b: Array, residual: Array, bound: Array, /
    ) -> tuple[float, float]:
        """The two of core/residual/backward_error.hpp."""

    def add_correction(self, x: Array, correction: Array, /) -> tuple[float, float, float]:
        """Adds x to the correction, and returns the sizes of core/residual/correction.hpp."""


@dataclasses.dataclass(slots=True)
class Solution:
    """The errors are those of the worst column."""

    x: Array
    steps: int
    componentwise: float
    rowwise: float
    forward: float
    """Of max |x − exact| / max |x|: a bound if `spread` is zero, else only the last correction."""
    spread: float = 0.0
    """The relative size of that correction, if spread over all rows of the scaled system."""
    residual: tuple[Array, Array] | None = None
    """b − A x and |A||x|, unless they were not needed."""
    corrected: Array | None = None
    """x with that last correction."""
    krylov_gain: float = 0.0
    """If the loop was accelerated: the most by which an error outweighed its correction."""

    def with_errors_of(self, other: "Solution") -> "Solution":
        """This x, with the worse of each measure."""
        names = ("steps", "componentwise", "rowwise", "forward")
        return Solution(self.x, *(max(getattr(self, name), getattr(other, name)) for name in names))

    @property
    def is_accurate(self) -> bool:
        return self.forward <= promised_accuracy(self.x)

    @property
    def has_least_residual(self) -> bool:
        return self.rowwise <= _GOOD * epsilon(self.x.dtype)

    @property
    def is_stable(self) -> bool:
        return self.rowwise <= _STABLE * epsilon(self.x.dtype)


def promised_accuracy(x: Array) -> float:
    return 1e-5 if is_single(x.dtype) else 1e-13


def refine(
    system: System, x: Array, b: Array, most_steps: int = MOST_STEPS, singular: bool = False
) -> Solution:
    """The best iterate. A `singular` system keeps a residual however good x is."""
    eps, pass_error = epsilon(x.dtype), system.pass_error
    converged = CONVERGED * eps
    harmless = min(FORESEEN * eps, (promised_accuracy(x) - 2 * eps) / MARGIN)
    foreseen = last_change = last_backward = math.inf
    last_scaled, stalls, best = 1.0, 0, None
    krylov: _Krylov | None = None
    for steps in range(most_steps + 1):
        # 1. The residual. If the last step left no error worth measuring, that is all.
        measured = residual, bound = system.residual(x, b)
        backward, rowwise = system.backward_error(x, b, residual, bound)
        if foreseen <= harmless and (backward <= converged or singular):
            return Solution(x, steps, backward, rowwise, eps + MARGIN * foreseen, 0, measured)

        # 2. The correction, which measures the error of x.
        improved, finite = system.apply(residual)
        accelerated = krylov.step(x, improved) if krylov and finite else None
        change, scaled, spread = system.add_correction(x, improved)
        if not finite:
            change = spread = math.inf
        # Until refinement gains digits, only the residual says which iterate is better.
        merit = (max(change, converged) if change < 0.01 else 1.0, backward)
        if best is None or merit < best[0]:
            best = merit, Solution(x, steps, backward, rowwise, change, spread, measured, improved)

        # 3. Foresee the error after the step, where the step allows that.
        if pass_error <= TRUSTED_PASS_ERROR and not krylov and change and steps < most_steps:
            foreseen = max(pass_error, scaled / last_scaled) * spread
            # The new residual is the old one shrunk as the step is to x, and rows count in the
            # backward error down to √eps of the largest. If that is enough, it need not be formed.
            shrunk = rowwise * max(change, scaled, eps)
            if foreseen <= harmless and shrunk <= eps**1.5 / 8 and not singular:
                return Solution(improved, steps + 1, eps, eps, eps + MARGIN * foreseen)

        # 4. Stop where neither shrinks any more, and accelerate where they shrink slowly.
        if converged < change < last_change / 2 or converged < backward < last_backward / 2:
            stalls = min(stalls, _PATIENCE)
        elif (stalls := stalls + 1) > _PATIENCE_OF_KRYLOV or change <= converged:
            break
        if not finite or steps == most_steps:
            break
        if not krylov and steps > _PATIENCE and change > max(_SLOW * last_change, converged):
            krylov, foreseen = _Krylov(system.scale), math.inf
        x = improved if accelerated is None else accelerated
        last_change, last_backward, last_scaled = change, backward, scaled or 1.0

    assert best is not None
    if krylov and best[1].steps > _PATIENCE + 1:
        best[1].krylov_gain = krylov.gain
    return best[1]


class _Krylov:
    """Minimizes the next correction over all earlier steps, column by column.

    For a linear system that is GMRES on the preconditioned one (Walker and Ni, 2011). In this form,
    Anderson's, each product with A is the accurate residual that the loop forms anyway.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale = scale[:, None]
        self._last: tuple[Array, Array] | None = None
        self._space: list[tuple[Array, Array]] = []
        """Moves of x, and what each takes from the correction. Those are orthonormal."""
        self.gain = 1.0

    def step(self, x: Array, correction: Array) -> Array:
        with np.errstate(all="ignore"):
            x = np.asarray(x)
            rest = (np.asarray(correction) / self._scale).astype(in_double(x.dtype))
            if self._last is not None:
                self._extend((x - self._last[0]) / self._scale, self._last[1] - rest)
            self._last, step = (x, rest), np.zeros_like(rest)
            for move, effect in self._space:
                share = _dots(effect, rest)
                step, rest = step + share * move, rest - share * effect
            return (x + (step + rest) * self._scale).astype(x.dtype)

    def _extend(self, move: Array, effect: Array) -> None:
        before = _lengths(effect)
        for earlier_move, earlier_effect in self._space:
            share = _dots(earlier_effect, effect)
            move, effect = move - share * earlier_move, effect - share * earlier_effect
        lengths = _lengths(effect)
        # Less than this is the rounding of the passes, and no new direction.
        lengths[~(lengths > 1e-6 * before)] = np.inf
        self._space.append((move / lengths, effect / lengths))
        self.gain = max(self.gain, float(_lengths(self._space[-1][0]).max()))


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left.conj(), right)


def _lengths(columns: Array) -> Array:
    sizes = np.abs(columns)
    tops = sizes.max(axis=0, initial=np.finfo(float).tiny)
    return tops * np.linalg.norm(sizes / tops, axis=0)
