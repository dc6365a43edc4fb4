"""The shortest least-squares solution."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._derive.doubt import warn_if_rank_is_in_doubt
from .._derive.projection import has_null_basis, null_part
from .._factor.driver import fit_for_inertia
from .._factor.numeric import FactoredSystem
from .._input.arrays import column_sizes
from .._refine.refinement import MOST_STEPS, refine
from .._types import Array
from .driver import solve_checked, warn_if_inaccurate
from .right_hand_sides import RightHandSides, finite


def least_squares(system: FactoredSystem, b: Any) -> Array:
    factors = fit_for_inertia(system.factors)
    if factors.nullity:
        system = system.on(factors)
        columns = RightHandSides(b, factors.matrix.size, factors.matrix.dtype)
        x = columns.solved(system, lambda block: _shortest(system, np.asarray(block)), refines=True)
    else:
        x = solve_checked(system, b, None, False)
    warn_if_rank_is_in_doubt(factors, "the least-squares solution")
    return x


def _shortest(system: FactoredSystem, b: Array) -> Array:
    finite(b, bool(np.isfinite(b).all()))
    augmented, zero = _Augmented(system), np.zeros_like(b)
    solution = refine(augmented, finite(*augmented.apply(np.vstack([b, zero, zero]))), b)
    solution.x = solution.x[: len(b)]
    solution.forward *= 3 * max(solution.krylov_gain, 1)
    warn_if_inaccurate(solution, system.factors, MOST_STEPS)
    return solution.x


class _Augmented:
    """The `System` for x above its residual r: r + A x = b, Aᴴ r = 0, and x is in the range of Aᴴ.

    Projecting b once would not do: the inverse magnifies its rounding errors (Björck, 1967).
    """

    pass_error = math.inf

    def __init__(self, system: FactoredSystem) -> None:
        self._system, self._adjoint = system, system.adjoint()
        self._dtype = system.factors.matrix.dtype
        self.scale = np.r_[system.scale, 1 / system.scale]

    def residual(self, unknowns: Array, b: Array) -> tuple[Array, Array]:
        """Of the three conditions; that of the second is already solved for."""
        (x, r), adjoint = np.split(unknowns, 2), self._adjoint
        # b − r, exactly, as two parts.
        leading = b - r
        taken = b - leading
        misfit, bound = self._system.residual(x, leading)
        misfit += (b - (leading + taken)) + (taken - r)
        # Aᴴ r could overflow, as r has the units of b and not those of x.
        sizes = column_sizes(r / adjoint.scale[:, None])
        within_range = adjoint.apply(adjoint.product((r / sizes).astype(self._dtype)))[0] * sizes
        # A projection errs in proportion to its vector, so most of x is taken off beforehand.
        if not has_null_basis(adjoint.factors):
            sizes = column_sizes(x * adjoint.scale[:, None])
            x = (x / sizes).astype(self._dtype)
            x = adjoint.residual(adjoint.apply(x)[0], x)[0] * sizes
        return np.vstack([misfit, -within_range, -x]).astype(self._dtype, copy=False), bound

    def apply(self, residual: Array) -> tuple[Array, bool]:
        misfit, within_range, unwanted = np.split(residual, 3)
        r = within_range + null_part(self._adjoint, misfit - within_range)
        x, is_finite = self._system.apply(np.ascontiguousarray(misfit - r, self._dtype))
        if is_finite:
            x -= null_part(self._system, x - unwanted)
        return np.vstack([x, r]).astype(self._dtype, copy=False), is_finite

    def backward_error(self, *_: Array) -> tuple[float, float]:
        return 0.0, 0.0

    def add_correction(self, unknowns: Array, correction: Array) -> tuple[float, float, float]:
        size = len(unknowns) // 2
        correction[size:] += unknowns[size:]
        return _core.add_correction(unknowns[:size], correction[:size], self._system.scale)
