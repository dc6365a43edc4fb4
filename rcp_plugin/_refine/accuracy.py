"""A bound on the error of a refined solution, in the caller's units."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._input.arrays import compressed_rows
from .._types import Array, epsilon, in_double
from .factors import Factors, once
from .refinement import CONVERGED, TRUSTED_PASS_ERROR, Solution, refine
from .system import LinearSystem

# An error that refinement is tried on must shrink this far. One that does not shrink would go
# unnoticed only if the random one had missed it by as much.
_SHRUNK = 1e-8


def refined(system: LinearSystem[Any], x: Array, b: Array, most_steps: int) -> Solution:
    """x refined, with a bound on its error."""
    factors = system.factors
    solution = refine(system, x, b, most_steps, singular=factors.nullity > 0)
    if not solution.spread:
        return solution
    assert solution.residual is not None
    change, eps = solution.forward, epsilon(b.dtype)
    solution.forward = _bound(system, solution, change, solution.residual[1])
    steps_left = most_steps - solution.steps
    if solution.is_accurate or steps_left < 2 or factors.dtype != b.dtype:
        return solution
    if krylov_gain(factors) == math.inf:
        return solution

    # What is left comes from rounding x and its residual. So solve for the digits beyond x's.
    rest = _Remainder(system, np.asarray(solution.x), np.asarray(b))
    start, finite = system.apply(rest.leading)
    if not finite:
        return solution
    tail = refine(rest, start, rest.leading, steps_left, singular=True)
    assert tail.residual is not None
    x = solution.x + tail.x
    residual = system.residual(x, b)
    longer = Solution(
        x, solution.steps + tail.steps + 1, *system.backward_error(x, b, *residual), 0
    )
    longer.spread, longer.residual = math.inf, residual
    with np.errstate(all="ignore"):
        share = float(np.nan_to_num(np.abs(tail.x).max(axis=0) / np.abs(x).max(axis=0)).max())
    change = tail.forward * share if share else 0.0
    longer.forward = _bound(system, longer, change, tail.residual[1] + eps * residual[1])
    return longer if longer.forward < solution.forward else solution


def _bound(system: LinearSystem[Any], solution: Solution, change: float, terms: Array) -> float:
    """From the last correction, and the floor under which corrections show nothing.

    Rounding leaves a residual of about eps times its `terms`. A pass errs on that, as forming it
    did, and the inverse carries the error to unknowns that may be tiny in the scaled system only.
    """
    factors, x = system.factors, solution.x
    eps, floor, gain = epsilon(x.dtype), system.pass_error * solution.spread, 1.0
    if (system.pass_error > TRUSTED_PASS_ERROR or floor > CONVERGED * eps) and x.any():
        gain = max(krylov_gain(factors), 1)
        generator = np.random.default_rng(factors.options.rng)
        sizes = np.abs(x).max(axis=0)
        with np.errstate(all="ignore"):
            weights = (terms / np.where(sizes > 0, sizes, 1)).max(axis=1, keepdims=True)
            noise = (eps * weights * generator.standard_normal((len(x), 3))).astype(x.dtype)
            response, finite = system.apply(noise)
        floor = 8 * factors.perturbation * float(np.abs(response).max()) if finite else math.inf
    # Refinement that contracts at all removes a third of an error or more.
    error = gain * (3 * change + (floor if x.any() else 0)) + eps
    return error / (1 - error) if error < 1 else math.inf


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


@once
def krylov_gain(factors: Factors) -> float:
    """As in `Solution`, for a random error; infinite if refinement does not remove that."""
    if factors.has_exact_pivots:
        return 0
    scale = factors.equilibration[:, None]
    error = np.random.default_rng(factors.options.rng).standard_normal(scale.shape) * scale
    error[factors.zero_rows] = 0
    system = _KnownError(factors, error.astype(factors.matrix.dtype))
    zero = np.zeros_like(system.error)
    solution = refine(system, zero, zero, singular=True)
    shrunk = np.abs((solution.x - system.error) / scale).max(initial=0)
    return solution.krylov_gain if shrunk <= max(_SHRUNK, 8 * epsilon(zero.dtype)) else math.inf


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
