"""The SciPy LinearOperator protocol, for the inverse and the operators that come with it."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._derive.pivots import Pivots
from ._derive.root import Root
from ._factor.holdings import spending_beside
from ._factor.numeric import NumericFactor
from ._input.arrays import as_array
from ._refine.remote import as_columns
from ._refine.system import LinearSystem
from ._solve.right_hand_sides import RightHandSides, finite
from ._solve.update.solve import least_squares, solve_checked
from ._types import Array

_TRANSPOSED_AND_CONJUGATED = {"N": (False, False), "T": (True, False), "H": (True, True)}


def read_trans(trans: str) -> tuple[bool, bool]:
    """Whether the matrix is to be transposed, and whether conjugated."""
    if not isinstance(trans, str) or trans.upper() not in _TRANSPOSED_AND_CONJUGATED:
        raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
    return _TRANSPOSED_AND_CONJUGATED[trans.upper()]


def _is_columns(x: Any) -> bool:
    return type(x) is np.ndarray and 0 < x.ndim <= 2


class ColumnOperator(LinearOperator):
    """Subclasses give `_apply`, which takes one or several columns."""

    def _apply(self, b: Any, transposed: bool = False, conjugated: bool = False) -> Array:
        raise NotImplementedError

    def __matmul__(self, x: Any) -> Any:
        return self._apply(x) if _is_columns(x) else super().__matmul__(x)

    def dot(self, x: Any) -> Any:
        if _is_columns(x):
            return self._apply(x)
        if not (isinstance(x, LinearOperator) or np.isscalar(x)):
            x = as_columns(x)
            # SciPy's own checks of an array cost as much as a small solve, and say less.
            if x.ndim <= 2:
                return self._apply(x)
        return super().dot(x)

    def _matvec(self, x: Any) -> Array:
        return self._on_vectors(x, False)

    def _rmatvec(self, x: Any) -> Array:
        return self._on_vectors(x, True)

    def _matmat(self, x: Any) -> Array:
        return self._on_matrices(x, False)

    def _rmatmat(self, x: Any) -> Array:
        return self._on_matrices(x, True)

    def _on_vectors(self, x: Any, adjoint: bool) -> Array:
        """From SciPy 1.18 on, `x` may be a batch of rows."""
        if x.ndim == 1 or x.shape == (self.shape[0], 1):
            return self._apply(x, adjoint, adjoint)
        rows = x.reshape(math.prod(x.shape[:-1]), self.shape[0])
        return self._apply(rows.T, adjoint, adjoint).T.reshape(x.shape)

    def _on_matrices(self, x: Any, adjoint: bool) -> Array:
        """From SciPy 1.18 on, `x` may be a batch of matrices."""
        if x.ndim == 2:
            return self._apply(x, adjoint, adjoint)
        x = as_array(x, "b")
        rows = (x if isinstance(x, np.ndarray) else x.toarray()).swapaxes(-1, -2)
        return self._on_vectors(rows, adjoint).swapaxes(-1, -2)


class SymmetricOperator(ColumnOperator):
    """Subclasses give `hermitian` too."""

    @property
    def hermitian(self) -> bool:
        raise NotImplementedError

    def _adjoint(self) -> Any:
        return Mirrored(self, conjugated=True)

    def _transpose(self) -> Any:
        return Mirrored(self, conjugated=False)


class Mirrored(SymmetricOperator):
    """The transpose or adjoint of an operator, whatever `refactor` makes of that."""

    def __init__(self, original: SymmetricOperator, conjugated: bool) -> None:
        super().__init__(original.dtype, original.shape)
        self._original, self._conjugated = original, conjugated

    @property
    def hermitian(self) -> bool:
        return self._original.hermitian

    def _apply(self, b: Any, transposed: bool = False, conjugated: bool = False) -> Array:
        return self._original._apply(b, not transposed, conjugated != self._conjugated)

    def _system(self, transposed: bool, conjugated: bool) -> LinearSystem[Any]:
        return self._original._system(not transposed, conjugated != self._conjugated)

    def solve(
        self, b: Any, trans: str = "N", *, refine: int | None = None, return_info: bool = False
    ) -> Any:
        """`Factorization.solve` for the transposed or adjoint matrix."""
        system = self._system(*read_trans(trans))
        with spending_beside(system.factors, "solving"):
            return solve_checked(system, b, refine, return_info)

    def lstsq(self, b: Any) -> Array:
        """`Factorization.lstsq` for the transposed or adjoint matrix."""
        system = self._system(False, False)
        with spending_beside(system.factors, "solving"):
            return least_squares(system, b)

    # The stored names are those of the first release, which SciPy's own methods would not read.
    def __getstate__(self) -> dict[str, Any]:
        return {"_original": self._original, "_conjugated_if_hermitian": not self._conjugated}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Mirrored.__init__(self, state["_original"], not state["_conjugated_if_hermitian"])


class AbsoluteInverse(SymmetricOperator):
    """The inverse of the matrix that has |D| in place of D."""

    def __init__(self, factors: NumericFactor) -> None:
        super().__init__(factors.matrix.dtype, (factors.matrix.size,) * 2)
        self._factors = factors
        self._middle = Pivots(factors).inverse_of_absolute()

    @property
    def hermitian(self) -> bool:
        return True

    def _apply(self, b: Any, transposed: bool = False, conjugated: bool = False) -> Array:
        factors, conjugate = self._factors, transposed != conjugated

        def solve(block: Array) -> Array:
            block = block.conj() if conjugate else block
            x = finite(*factors.apply(block, self._middle))
            return x.conj() if conjugate else x

        with spending_beside(factors, "solving"):
            return RightHandSides(b, self.shape[0], self.dtype).solved(LinearSystem(factors), solve)

    def __reduce__(self) -> Any:
        raise TypeError("pickle the Factorization, and call abs() on it after loading")


class InverseRoot(ColumnOperator):
    """W with W Wᴴ = inv(A), or its transpose or conjugate."""

    def __init__(self, root: Root, transposed: bool = False, conjugated: bool = False) -> None:
        super().__init__(root.factors.dtype, (root.factors.matrix.size,) * 2)
        self._root, self._transposed, self._conjugated = root, transposed, conjugated

    def _apply(self, b: Any, transposed: bool = False, conjugated: bool = False) -> Array:
        root, transposed = self._root, transposed != self._transposed
        conjugate = self.dtype.kind == "c" and transposed != (conjugated != self._conjugated)

        def multiply(block: Array) -> Array:
            block = block.conj() if conjugate else block
            with np.errstate(all="ignore"):
                x = finite(*(root.adjoint if transposed else root.apply)(block))
            return x.conj() if conjugate else x

        with spending_beside(root.factors, "applying the root of the inverse"):
            columns = RightHandSides(b, self.shape[0], self.dtype)
            return columns.solved(LinearSystem(root.factors), multiply)

    def _adjoint(self) -> Any:
        return InverseRoot(self._root, not self._transposed, not self._conjugated)

    def _transpose(self) -> Any:
        return InverseRoot(self._root, not self._transposed, self._conjugated)

    def __reduce__(self) -> Any:
        raise TypeError("pickle the Factorization, and call inverse_root() on it after loading")
