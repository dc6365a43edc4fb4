"""A bound on the error of a refined solution, in the caller's units."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._input.arrays import compressed_rows
from .._input.matrix import is_stored
from .._types import Array, epsilon, in_double
from .factors import Factors, once
from .refinement import CONVERGED, MARGIN, TRUSTED_PASS_ERROR, Solution, refine
from .system import LinearSystem

# An error that refinement is tried on must shrink this far. One that does not shrink would go
# unnoticed only if the random one had missed it by as much.
_SHRUNK = 1e-8
_PROBES = 4
# One rounding can decide the result of a pass, and is zero in about half of all trials.
_PROBES_OF_A_LONE_ROUNDING = 20
# Of that trial, which gains 11 of the 16 digits.
_QUICK_STEPS = 17


def refined(system: LinearSystem[Any], x: Array, b: Array, most_steps: int) -> Solution:
    """x refined, with a bound on its error."""
    factors, eps = system.factors, epsilon(b.dtype)
    solution = refine(system, x, b, most_steps, singular=factors.nullity > 0)
    if not solution.spread:
        return solution
    assert solution.residual is not None
    x, terms, gain = solution.x, solution.residual[1], 1.0
    floor = MARGIN * system.pass_error * solution.spread
    if system.pass_error > TRUSTED_PASS_ERROR or floor > CONVERGED * eps:
        gain, floor = max(krylov_gain(factors), 1), _floor(system, x, solution, terms)
    solution.forward = _bound(solution.forward, floor, gain, eps)
    steps_left = most_steps - solution.steps
    can_go_on = factors.dtype == b.dtype and gain != math.inf and is_stored(factors.matrix)
    if solution.is_accurate or steps_left < 2 or not can_go_on:
        return solution
    longer = _with_tail(system, np.asarray(x), np.asarray(b), steps_left - 1, gain)
    if longer is None or not longer.forward < solution.forward:
        return solution
    longer.steps += solution.steps
    return longer


def _bound(change: float, floor: float, gain: float, eps: float) -> float:
    # Refinement that contracts at all removes a third of an error or more.
    error = gain * (3 * change + floor) + eps
    return error / (1 - error) if error < 1 else math.inf


def _floor(system: LinearSystem[Any], x: Array, last: Solution, terms: Array) -> float:
    """The error, relative to x, under which corrections show nothing.

    A pass errs on an error of the size of the `last` correction, or of a rounding; and by its eps
    on a residual of eps times the `terms`. Both are tried at random, as the inverse can carry them
    to unknowns that are tiny in the scaled system only.
    """
    eps, sizes = epsilon(x.dtype), np.abs(x).max(axis=0)
    generator = np.random.default_rng(system.factors.options.rng)

    is_lone = system.pass_error >= 1 and not system.factors.is_mixed
    count = _PROBES_OF_A_LONE_ROUNDING if is_lone else _PROBES

    def noise(magnitudes: Array, columns: int) -> Array:
        relative = (magnitudes / np.where(sizes > 0, sizes, 1)).max(axis=1, keepdims=True)
        return (eps * relative * generator.standard_normal((len(x), columns))).astype(x.dtype)

    with np.errstate(all="ignore"):
        correction = 0 if last.corrected is None else last.corrected - last.x
        rounding = noise(np.abs(last.x) + np.abs(correction) / eps, count)
        response, finite = system.apply(
            np.hstack([system.product(rounding), noise(terms, _PROBES)])
        )
        error = np.abs(response[:, :count] - rounding).max()
        error += epsilon(system.factors.dtype) * np.abs(response[:, count:]).max()
    return MARGIN * float(error) if finite else math.inf


def _with_tail(
    system: LinearSystem[Any], x: Array, b: Array, most_steps: int, gain: float
) -> Solution | None:
    """Solves for the digits beyond those of x, which lowers the floor by a factor of eps."""
    rest, eps = _Remainder(system, x, b), epsilon(b.dtype)
    start, finite = system.apply(rest.leading)
    if not finite:
        return None
    tail = refine(rest, start, rest.leading, most_steps, singular=True)
    assert tail.residual is not None
    with np.errstate(all="ignore"):
        x = x + tail.x
        share = float(np.nan_to_num(np.abs(tail.x).max(axis=0) / np.abs(x).max(axis=0)).max())
        residual = system.residual(x, b)
        floor = _floor(system, x, tail, tail.residual[1] + eps * residual[1])
    forward = _bound(tail.forward * share if share else 0, floor, gain, eps)
    backward = system.backward_error(x, b, *residual)
    return Solution(x, tail.steps + 1, *backward, forward, math.inf, residual)


class _Remainder(LinearSystem[Factors]):
    """A t = b − A x, with that right-hand side in two parts, from three times the precision."""

    def __init__(self, system: LinearSystem[Any], x: Array, b: Array) -> None:
        super().__init__(system.factors, system.transposed, system.conjugated)
        whole, dtype = system.whole(), in_double(b.dtype)
        values, starts, columns, _ = compressed_rows(
            whole if isinstance(whole, np.ndarray) else whole.tocsr()
        )
        wide = [np.asarray(array, dtype) for array in (values, x, b)]
        leading, rest = _core.long_residual(wide[0], starts, columns, *wide[1:])
        self.leading = leading.astype(b.dtype)
        self._rest = (leading - self.leading + rest).astype(b.dtype)

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        residual, bound = super().residual(x, b)
        return residual + self._rest, bound


def contracts(factors: Factors) -> bool:
    """Whether plain refinement shrinks every error.

    Then I − inv(F) A has no eigenvalue of modulus 1 or more. So no matrix between F and A is
    singular, and the two have one inertia.
    """
    return krylov_gain(factors) == 0


def converges_quickly(factors: Factors) -> bool:
    """Whether a solution can be expected to reach its last digits within the most steps."""
    gain, steps = _trial(factors)
    return gain < math.inf and steps <= _QUICK_STEPS


def krylov_gain(factors: Factors) -> float:
    """As in `Solution`, for a random error; infinite if refinement does not remove that."""
    return _trial(factors)[0]


@once
def _trial(factors: Factors) -> tuple[float, int]:
    if factors.has_exact_pivots:
        return 0, 0
    scale = factors.equilibration[:, None]
    error = np.random.default_rng(factors.options.rng).standard_normal(scale.shape) * scale
    error[factors.zero_rows] = 0
    system = _KnownError(factors, error.astype(factors.matrix.dtype))
    zero = np.zeros_like(system.error)
    solution = refine(system, zero, zero, singular=True)
    shrunk = np.abs((solution.x - system.error) / scale).max(initial=0)
    is_removed = shrunk <= max(_SHRUNK, 8 * epsilon(zero.dtype))
    return solution.krylov_gain if is_removed else math.inf, solution.steps


class _KnownError(LinearSystem[Factors]):
    """A x = A e, which is done once x is near e in the scaled system."""

    def __init__(self, factors: Factors, error: Array) -> None:
        super().__init__(factors)
        self.error = error

    @property
    def pass_error(self) -> float:
        return math.inf

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        return super().residual(x - self.error, b)

    def backward_error(self, *_: Array) -> tuple[float, float]:
        return 0.0, 0.0

    def add_correction(self, x: Array, correction: Array) -> tuple[float, float, float]:
        _, scaled, spread = super().add_correction(x, correction)
        return scaled * (scaled > _SHRUNK / 1000), scaled, spread
