"""The SciPy LinearOperator protocol for an operator that is symmetric or Hermitian."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _solving
from ._factors import Factors
from ._pivots import Pivots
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
        return self if self.dtype.kind != "c" else super()._adjoint()

    def _transpose(self) -> Any:
        return self if self.dtype.kind != "c" else super()._transpose()


class AbsoluteInverse(SymmetricOperator):
    """The inverse of the matrix that has |D| in place of D."""

    def __init__(self, factors: Factors) -> None:
        super().__init__(factors.matrix.dtype, (factors.matrix.size,) * 2)
        self._factors = factors
        self._middle = Pivots(factors).inverse_of_absolute()

    @property
    def hermitian(self) -> bool:
        return True

    def _apply(self, b: Any) -> Array:
        return _solving.apply(self._factors, b, self._middle)

    def __reduce__(self) -> Any:
        raise TypeError("pickle the Factorization, and call abs() on it after loading")
