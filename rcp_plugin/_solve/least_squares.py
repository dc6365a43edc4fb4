"""The shortest least-squares solution."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._factor.driver import current, fit_for_inertia
from .._factor.system import System
from .._input.arrays import column_sizes
from .._types import Array, epsilon
from .driver import solve_checked, warn_if_inaccurate
from .projection import null_projection
from .refinement import MOST_STEPS, Solution
from .right_hand_sides import RightHandSides, finite


def least_squares(system: System, b: Any) -> Array:
    factors = fit_for_inertia(current(system.factors))
    if not factors.nullity:
        return solve_checked(system, b, None, False)
    system = system.on(factors)
    columns = RightHandSides(b, factors.matrix.size, factors.matrix.dtype)
    return columns.solved(system, lambda block: _shortest(system, block), refines=True)


def _shortest(system: System, b: Array) -> Array:
    """Refines x and its residual r together, in r + A x = b and Aᴴ r = 0 (Björck, 1967).

    Projecting b once would not do: the inverse magnifies the rounding errors of that.
    """
    finite(b, bool(np.isfinite(b).all()))
    adjoint, scale = system.adjoint(), system.factors.equilibration
    outside_range, in_null_space = null_projection(adjoint), null_projection(system)
    x, residual, zero = (np.zeros_like(b) for _ in range(3))
    misfit, within_range, changes = b, zero, [math.inf] * 2
    while len(changes) < MOST_STEPS:
        residual_step = within_range + outside_range((misfit - within_range).astype(b.dtype))
        step = finite(*system.apply(np.ascontiguousarray(misfit - residual_step, b.dtype)))
        step -= in_null_space(x + step)
        changes.append(_core.add_correction(x, step, scale)[0])
        x, residual = step, (residual + residual_step).astype(b.dtype, copy=False)
        if changes[-1] <= 4 * epsilon(b.dtype) or changes[-1] > changes[-3] / 2:
            break
        # b − r, exactly, as two parts.
        leading = b - residual
        taken = b - leading
        misfit = system.residual(x, leading)[0] + ((b - (leading + taken)) + (taken - residual))
        # Aᴴ r could overflow, as r has the units of b and not those of x.
        sizes = column_sizes(residual / scale[:, None])
        product = adjoint.residual((residual / sizes).astype(b.dtype), zero)[0]
        within_range = finite(*adjoint.apply(product)) * sizes
    error = changes[-1] if changes[-1] <= 4 * epsilon(b.dtype) else 3 * max(changes[-2:])
    warn_if_inaccurate(Solution(x, 0, 0.0, 0.0, error), system.factors, MOST_STEPS)
    return x
