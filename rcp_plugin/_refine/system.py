"""The caller's matrix, or its transpose or conjugate, with the factors as its inverse."""

from typing import Any, Generic, TypeVar

import numpy as np

from .._input.matrix import as_given, residual_as_given, row_structure
from .._input.resources import threads_for
from .._types import Array, Scale
from .factors import Factors, once
from .remote import kernels_for

_Factors = TypeVar("_Factors", bound=Factors)


class LinearSystem(Generic[_Factors]):
    """The plain `System` of `refinement`."""

    __slots__ = ("conjugated", "factors", "transposed")

    def __init__(
        self, factors: _Factors, transposed: bool = False, conjugated: bool = False
    ) -> None:
        matrix = factors.matrix
        if matrix.original is None and transposed:
            transposed, conjugated = False, conjugated != matrix.hermitian
        self.factors, self.transposed = factors, transposed
        self.conjugated = conjugated and matrix.dtype.kind == "c"

    def on(self, factors: _Factors) -> "LinearSystem[_Factors]":
        """The same system with other factors of the matrix."""
        return LinearSystem(factors, self.transposed, self.conjugated)

    def adjoint(self) -> "LinearSystem[_Factors]":
        return LinearSystem(self.factors, not self.transposed, not self.conjugated)

    def whole(self) -> Any:
        values = as_given(self.factors.matrix)
        values = values.T if self.transposed else values
        return values.conj() if self.conjugated else values

    @property
    def scale(self) -> Scale:
        return self.factors.equilibration

    @property
    def pass_error(self) -> float:
        factors = self.factors
        if factors.matrix.original is None:
            return factors.pass_error
        return factors.pass_error * _dirichlet_coupling(factors)

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        if self.conjugated:
            x, b = x.conj(), b.conj()
        threads = residual_threads(self.factors, x)
        residual, bound = residual_as_given(self.factors.matrix, x, b, threads, self.transposed)
        return residual.conj() if self.conjugated else residual, bound

    def product(self, x: Array) -> Array:
        return -self.residual(x, np.zeros_like(x))[0]

    def apply(self, b: Array) -> tuple[Array, bool]:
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

    def backward_error(
        self, x: Array, b: Array, residual: Array, bound: Array
    ) -> tuple[float, float]:
        row_maxima = self.factors.matrix.core.row_maxima
        return kernels_for(x, b).backward_error(x, b, residual, bound, row_maxima, self.scale)

    def add_correction(self, x: Array, correction: Array) -> tuple[float, float, float]:
        return kernels_for(x, correction).add_correction(x, correction, self.scale)


def residual_threads(factors: Factors, x: Array) -> int:
    return threads_for(factors.matrix.entries * x.shape[1] / 2, factors.options)


@once
def _dirichlet_coupling(factors: Factors) -> float:
    """The scale ignores what ties Dirichlet rows to the rest, which may be far above 1."""
    if (structure := row_structure(factors.matrix)) is None:
        return 1.0
    scale, ties = factors.equilibration, (structure.before + structure.after.T).tocoo()
    with np.errstate(over="ignore"):
        return float((np.abs(ties.data) * (scale[ties.row] / scale[ties.col])).max(initial=1))
