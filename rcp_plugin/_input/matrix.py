"""The solver's own copy of a caller's matrix, which is exactly symmetric or Hermitian."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from .. import _core
from .._types import Array, DType
from .unsymmetric import RowStructure

_ROWS_AT_ONCE = 32


class Original(Protocol):
    """The caller's matrix, where the solver's copy only stands for it."""

    @property
    def structure(self) -> RowStructure | None: ...
    @property
    def asymmetry(self) -> float:
        """How far it is from the copy beside that structure, in the equilibrated matrix."""

    @property
    def bytes(self) -> int: ...
    @property
    def is_stored(self) -> bool:
        """If not, `whole` is rounded and may be far larger than what is kept."""

    def whole(self) -> Any: ...
    def residual(
        self, x: Array, b: Array, threads: int, transposed: bool
    ) -> tuple[Array, Array]: ...


@dataclasses.dataclass(slots=True, eq=False)
class DenseMatrix:
    core: "_core.DenseMatrix"
    size: int
    dtype: DType
    hermitian: bool
    pattern: None = None
    original: Original | None = None
    """The caller's matrix, if it differs from this one."""
    input_bytes: int = 0
    """What that takes, and what a conversion of the caller's array took for a moment."""

    @property
    def entries(self) -> int:
        return self.size**2

    @property
    def held_bytes(self) -> int:
        return self.core.held_bytes + (0 if self.original is None else self.original.bytes)

    def whole(self) -> Array:
        return self.core.rows(0, self.size)

    def _row_blocks(self) -> Iterator[Array]:
        for first in range(0, self.size, _ROWS_AT_ONCE):
            yield np.abs(self.core.rows(first, min(first + _ROWS_AT_ONCE, self.size)))

    def least_in_rows(self, weights: Array) -> Array:
        """Of the moduli of the nonzeros, each times the weight of its column."""
        parts = [
            (rows * weights).min(1, where=rows > 0, initial=np.inf) for rows in self._row_blocks()
        ]
        return np.concatenate(parts)

    def diagonal(self) -> Array:
        return self.core.diagonal()

    def one_norm(self, factor: float) -> float:
        """Of the matrix times `factor`."""
        sums = ((rows.astype(float) * factor).sum(axis=1).max() for rows in self._row_blocks())
        return float(max(sums, default=0))


@dataclasses.dataclass(slots=True, eq=False)
class SparseMatrix:
    core: "_core.SparseMatrix"
    size: int
    dtype: DType
    hermitian: bool
    pattern: _core.Pattern
    original: Original | None = None
    """The caller's matrix, if it differs from this one."""
    input_bytes: int = 0
    """What that takes, and what a conversion of the caller's array took for a moment."""

    @property
    def entries(self) -> int:
        return self.pattern.entries

    @property
    def held_bytes(self) -> int:
        """Without the pattern, which belongs to the analysis."""
        return self.core.held_bytes + (0 if self.original is None else self.original.bytes)

    def whole(self) -> Any:
        arrays = (self.core.values, self.pattern.columns, self.pattern.starts)
        return scipy.sparse.csr_array(arrays, shape=(self.size, self.size), copy=True)

    def least_in_rows(self, weights: Array) -> Array:
        """Of the moduli of the nonzeros, each times the weight of its column."""
        values = self.core.values
        sizes = np.where(values != 0, np.abs(values) * weights[self.pattern.columns], np.inf)
        return np.minimum.reduceat(sizes, self.pattern.starts[:-1])

    def diagonal(self) -> Array:
        return self.core.values[self.pattern.diagonal]

    def one_norm(self, factor: float) -> float:
        """Of the matrix times `factor`."""
        sums = np.add.reduceat(
            np.abs(self.core.values).astype(float) * factor, self.pattern.starts[:-1]
        )
        return float(sums.max(initial=0))


Matrix = DenseMatrix | SparseMatrix


def as_given(matrix: Matrix) -> Any:
    """The caller's matrix, with both triangles, as an ndarray or a csr_array. Not to be changed."""
    return matrix.whole() if matrix.original is None else matrix.original.whole()


def is_stored(matrix: Matrix) -> bool:
    """Whether `as_given` is exact and cheap."""
    return matrix.original is None or matrix.original.is_stored


def residual_as_given(
    matrix: Matrix, x: Array, b: Array, threads: int, transposed: bool = False
) -> tuple[Array, Array]:
    """b − A x, rounded from twice the working precision, and |A||x|.

    `transposed` is for a matrix with an `original`: the others need at most a conjugate.
    """
    if matrix.original is None:
        return matrix.core.residual(x, b, threads)
    return matrix.original.residual(x, b, threads, transposed)


def row_structure(matrix: Matrix) -> RowStructure | None:
    """None unless the caller's matrix differs from this one by more than rounding."""
    return None if matrix.original is None else matrix.original.structure


def mirrored(values: Array, matrix: Matrix) -> Array:
    """The conjugate for a Hermitian matrix: with a transpose, what multiplies it from the left."""
    return values.conj() if matrix.hermitian else values
