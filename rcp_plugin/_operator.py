"""The SciPy LinearOperator protocol for an operator that is symmetric or Hermitian."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from ._derive.pivots import Pivots
from ._factor.numeric import NumericFactor
from ._input.arrays import as_numbers
from ._solve.driver import apply_inverse
from ._types import Array


class SymmetricOperator(LinearOperator):
    """Subclasses give `hermitian` and `_apply`, which takes one or several columns."""

    @property
    def hermitian(self) -> bool:
        raise NotImplementedError

    def _apply(self, b: Any) -> Array:
        raise NotImplementedError

    def dot(self, x: Any) -> Any:
        # SciPy's own checks of an array cost as much as a small solve, and say less.
        if isinstance(x, LinearOperator) or np.isscalar(x):
            return super().dot(x)
        return self._apply(x)

    def _matvec(self, x: Any) -> Array:
        return self._apply(x)

    def _matmat(self, x: Any) -> Array:
        return self._apply(x)

    def _rmatvec(self, x: Any) -> Array:
        return self._apply(x) if self.hermitian else self._apply(x.conj()).conj()

    def _rmatmat(self, x: Any) -> Array:
        return self._rmatvec(x)

    def _adjoint(self) -> Any:
        return Mirrored(self, conjugated_if_hermitian=False)

    def _transpose(self) -> Any:
        return Mirrored(self, conjugated_if_hermitian=True)


class Mirrored(SymmetricOperator):
    """The transpose or adjoint: the operator or its conjugate, whatever `refactor` makes of it."""

    def __init__(self, original: SymmetricOperator, conjugated_if_hermitian: bool) -> None:
        super().__init__(original.dtype, original.shape)
        self._original = original
        self._conjugated_if_hermitian = conjugated_if_hermitian

    @property
    def hermitian(self) -> bool:
        return self._original.hermitian

    def _mirror(self, values: Any) -> Any:
        if self._original.dtype.kind != "c" or self.hermitian != self._conjugated_if_hermitian:
            return values
        return (values if scipy.sparse.issparse(values) else as_numbers(values, "b")).conj()

    def _apply(self, b: Any) -> Array:
        return self._mirror(self._original._apply(self._mirror(b)))

    def solve(self, b: Any, *, refine: int | None = None, return_info: bool = False) -> Any:
        """`Factorization.solve` for the transposed or adjoint matrix."""
        result = self._original.solve(self._mirror(b), refine=refine, return_info=return_info)
        return (self._mirror(result[0]), result[1]) if return_info else self._mirror(result)


class AbsoluteInverse(SymmetricOperator):
    """The inverse of the matrix that has |D| in place of D."""

    def __init__(self, factors: NumericFactor) -> None:
        super().__init__(factors.matrix.dtype, (factors.matrix.size,) * 2)
        self._factors = factors
        self._middle = Pivots(factors).inverse_of_absolute()

    @property
    def hermitian(self) -> bool:
        return True

    def _apply(self, b: Any) -> Array:
        return apply_inverse(self._factors, b, self._middle)

    def __reduce__(self) -> Any:
        raise TypeError("pickle the Factorization, and call abs() on it after loading")
