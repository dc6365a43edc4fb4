"""The caller's matrix, or its transpose or conjugate, with the factors as its inverse."""

from typing import Any

import numpy as np

from .._input.matrix import as_given, residual_as_given, row_structure
from .._types import Array
from .numeric import NumericFactor

# Errors that refinement is tried on must shrink this far. One that does not shrink would go
# unnoticed only if every probe had missed it by as much.
_SHRUNK = 1e-8
_MOST_STEPS = 60


class System:
    __slots__ = ("conjugated", "factors", "transposed")

    def __init__(
        self, factors: NumericFactor, transposed: bool = False, conjugated: bool = False
    ) -> None:
        matrix = factors.matrix
        if matrix.original is None and transposed:
            transposed, conjugated = False, conjugated != matrix.hermitian
        self.factors, self.transposed = factors, transposed
        self.conjugated = conjugated and matrix.dtype.kind == "c"

    def on(self, factors: NumericFactor) -> "System":
        """The same system with other factors of the matrix."""
        return System(factors, self.transposed, self.conjugated)

    def adjoint(self) -> "System":
        return System(self.factors, not self.transposed, not self.conjugated)

    def whole(self) -> Any:
        values = as_given(self.factors.matrix)
        values = values.T if self.transposed else values
        return values.conj() if self.conjugated else values

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        """b − A x, rounded from twice the working precision, and |A||x|."""
        if self.conjugated:
            x, b = x.conj(), b.conj()
        matrix, threads = self.factors.matrix, self.factors.residual_threads(x)
        residual, bound = residual_as_given(matrix, x, b, threads, self.transposed)
        return residual.conj() if self.conjugated else residual, bound

    def apply(self, b: Array) -> tuple[Array, bool]:
        """One pass on row-major columns of the matrix's type, and whether the result is finite."""
        if self.conjugated:
            b = b.conj()
        if (structure := row_structure(self.factors.matrix)) is None:
            x, finite = self._symmetric_pass(b)
        else:
            with np.errstate(all="ignore"):
                b = structure.symmetric_right_side(b, self.transposed)
                x = structure.solution(self._symmetric_pass(b)[0], self.transposed)
            finite = bool(np.isfinite(x).all())
        return x.conj() if self.conjugated else x, finite

    def _symmetric_pass(self, b: Array) -> tuple[Array, bool]:
        if not (self.transposed and self.factors.matrix.hermitian and b.dtype.kind == "c"):
            return self.factors.apply(b)
        x, finite = self.factors.apply(b.conj())
        return x.conj(), finite


def refinement_contracts(factors: NumericFactor) -> bool:
    """Whether refinement shrinks every error, tried on a random one.

    Then I − inv(F) A has no eigenvalue of modulus 1 or more. So no matrix between F and A is
    singular, and the two have one inertia; and a small correction means a small error.
    """
    if factors.memo.contracts is None:
        factors.memo.contracts = _contracts(factors)
    return factors.memo.contracts


def _contracts(factors: NumericFactor) -> bool:
    system, scale = System(factors), factors.equilibration[:, None]
    generator = np.random.default_rng(factors.options.rng)
    error = (generator.standard_normal(scale.shape) * scale).astype(factors.matrix.dtype)
    if factors.suspects:
        error[factors.suspect_rows()] = 0
    zero, sizes = np.zeros_like(error), []
    for _ in range(_MOST_STEPS):
        correction, finite = system.apply(system.residual(error, zero)[0])
        if not finite:
            return False
        error += correction
        sizes.append(np.abs(error / scale).max(initial=0))
        if sizes[-1] < _SHRUNK:
            return True
        # Over several steps, as an error may first move to where the scaling makes more of it.
        if len(sizes) > 3 and sizes[-1] > sizes[-4] / 4:
            return False
    return False
