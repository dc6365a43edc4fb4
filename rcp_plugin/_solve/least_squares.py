"""The shortest least-squares solution."""

from typing import Any

import numpy as np

from .._factor.driver import current, fit_for_inertia
from .._factor.system import System
from .._types import Array
from .driver import solve_checked, warn_if_inaccurate
from .projection import null_projection
from .refinement import MOST_STEPS, refine
from .right_hand_sides import RightHandSides, finite


def least_squares(system: System, b: Any) -> Array:
    factors = fit_for_inertia(current(system.factors))
    if not factors.nullity:
        return solve_checked(system, b, None, False)
    system = system.on(factors)
    columns = RightHandSides(b, factors.matrix.size, factors.matrix.dtype)
    return columns.solved(system, lambda block: _shortest(system, block), refines=True)


def _shortest(system: System, b: Array) -> Array:
    finite(b, bool(np.isfinite(b).all()))
    if not b.size:
        return b.copy()
    adjoint = system.adjoint()
    outside_range, in_null_space = null_projection(adjoint), null_projection(system)

    def within_range(v: Array) -> Array:
        return np.ascontiguousarray(v - outside_range(v), b.dtype)

    # The inverse magnifies every rounding error in taking the residual out of b. So the residual's
    # own error is found by refinement, and kept with that of the subtraction as a small second b.
    residual = np.ascontiguousarray(outside_range(b), b.dtype)
    leading = b - residual
    taken = b - leading
    small = (b - (leading + taken)) + (taken - residual)
    small -= adjoint.apply(adjoint.residual(residual, np.zeros_like(b))[0])[0]

    first = finite(*system.apply(within_range(leading)))
    solution = refine(system, first, leading, MOST_STEPS, within_range)
    x = solution.x + system.apply(within_range(small))[0]
    # Twice, as x may be far longer than what is left of it.
    for _ in range(2):
        x -= in_null_space(x)
    # The residual that is left is no error here.
    solution.rowwise = 0.0
    warn_if_inaccurate(solution, system.factors, MOST_STEPS)
    return x
