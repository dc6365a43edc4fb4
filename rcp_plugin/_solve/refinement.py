"""Iterative refinement with residuals in twice the working precision.

It converges to the exact solution of the stored system, and each correction estimates the error of
the x before it (Demmel, Hida, Kahan, Li, Mukherjee and Riedy, 2006).
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .._factor.system import System, refinement_contracts
from .._types import Array, epsilon, is_single
from .remote import kernels_for

MOST_STEPS = 30
# In units of eps: what rounding x alone leaves in a backward error or a correction.
_CONVERGED = 2
# Rowwise backward errors in units of eps: small enough to try nothing else, and to go unremarked.
_GOOD = 8
_STABLE = 400
# An error that is foreseen to be below this many eps is not measured. On 424 systems from the
# collection and from users' fields, the true one was at most twice the foreseen.
FORESEEN = 16
# Up to this estimate of a pass's error, refinement is taken to converge without a test.
_TRUSTED_PASS_ERROR = 1e-3


@dataclasses.dataclass(slots=True)
class Solution:
    """The errors are those of the worst column; core/residual/backward_error.hpp defines two."""

    x: Array
    steps: int
    componentwise: float
    rowwise: float
    forward: float
    """A bound on max |x − exact| / max |x|."""
    residual: tuple[Array, Array] | None = None
    """b − A x and |A||x|, which are always there for a singular matrix."""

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
    system: System,
    x: Array,
    b: Array,
    most_steps: int,
    project: Callable[[Array], Array] | None = None,
) -> Solution:
    """The best iterate. `project` is applied to each residual before it is solved for."""
    factors, kernels = system.factors, kernels_for(x, b)
    eps, scale = epsilon(b.dtype), factors.equilibration
    converged = _CONVERGED * eps
    # Where this holds, the error after a step can be foreseen from the step.
    predictable = factors.pass_error <= _TRUSTED_PASS_ERROR and factors.weak is None
    foreseen = last_change = last_backward = math.inf
    last_scaled, stalls, best = 1.0, 0, None
    for steps in range(most_steps + 1):
        residual, bound = system.residual(x, b)
        backward, rowwise = kernels.backward_error(
            x, b, residual, bound, factors.matrix.core.row_maxima, scale
        )
        if foreseen <= FORESEEN * eps and (backward <= converged or factors.nullity):
            return Solution(x, steps, backward, rowwise, eps + 4 * foreseen, (residual, bound))

        improved, finite = system.apply(project(residual) if project else residual)
        change, scaled, spread = kernels.add_correction(x, improved, scale)
        if not finite:
            change = spread = math.inf
        # Until refinement gains digits, only the residual says which iterate is better.
        merit = (max(change, converged) if change < 0.01 else 1.0, backward)
        if best is None or merit < best[0]:
            best = merit, Solution(x, steps, backward, rowwise, change, (residual, bound)), spread

        if not (converged < change < last_change / 2 or converged < backward < last_backward / 2):
            # An error can move into a weak direction for one step, and fall again after it.
            stalls += 1
            if stalls > 1 or not converged < change < math.inf:
                break
        if not finite or steps == most_steps:
            break
        if predictable:
            foreseen = max(factors.pass_error, scaled / last_scaled) * spread
            # The new residual is the old one shrunk as the step is to x, and rows count in the
            # backward error down to √eps of the largest. If that is enough, it need not be formed.
            shrunk = rowwise * max(change, scaled, eps)
            if foreseen <= FORESEEN * eps and shrunk <= eps**1.5 / 8 and not factors.nullity:
                return Solution(improved, steps + 1, eps, eps, eps + 4 * foreseen)
        x, last_change, last_backward = improved, change, backward
        last_scaled = scaled or 1.0

    assert best is not None
    _, solution, spread = best
    assert solution.residual is not None
    unseen = factors.pass_error * spread
    if not predictable or unseen > converged:
        unseen = _unseen_error(system, solution.x, solution.residual[1])
    # Refinement that contracts at all removes a third of an error or more.
    error = 3 * solution.forward + unseen + eps
    solution.forward = error / (1 - error) if error < 1 else math.inf
    return solution


def _unseen_error(system: System, x: Array, bound: Array) -> float:
    """The relative error that corrections would not show.

    That is any, if refinement does not contract. Otherwise it comes from the residual of about
    eps |A||x| that rounding x always leaves: a pass errs on that, and the inverse magnifies it.
    """
    factors = system.factors
    if not x.any():
        return 0.0
    if not refinement_contracts(factors):
        return math.inf
    generator = np.random.default_rng(factors.options.rng)
    sizes = np.abs(x).max(axis=0)
    with np.errstate(all="ignore"):
        weights = (bound / np.where(sizes > 0, sizes, 1)).max(axis=1, keepdims=True)
        noise = (weights * generator.standard_normal((len(x), 2))).astype(x.dtype)
        response, finite = system.apply(noise * epsilon(x.dtype))
    # Single-precision factors also show their growth, which is otherwise far below the promise.
    growth = 1 + factors.core.summary.counts.largest_multiplier if factors.is_mixed else 1
    return 8 * growth * factors.perturbation * float(np.abs(response).max()) if finite else math.inf
