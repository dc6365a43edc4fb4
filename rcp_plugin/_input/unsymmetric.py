"""A caller's matrix that is symmetric in substance only, as solves need it."""

import dataclasses
from typing import Any

import numpy as np

from .. import _core
from .._types import Array
from .arrays import CompressedRows, compressed_rows


@dataclasses.dataclass(frozen=True, eq=False)
class RowStructure:
    """How A follows from a symmetric B: ``inv(A) = (I − after) inv(B) (I − before) diag(signs)``.

    `before` moves the known values of Dirichlet rows to the right-hand side. `after` is its like
    for Dirichlet columns, which the transpose of such a matrix has. Both are sparse.
    """

    signs: Array
    before: Any
    after: Any
    dirichlet: Array
    """The rows and columns that hold only their diagonal entry, while their mirror holds more."""

    @property
    def negated(self) -> int:
        return int(np.count_nonzero(self.signs < 0))

    def symmetric_right_side(self, b: Array, transposed: bool) -> Array:
        if transposed:
            return b - self.after.T @ b
        b = b * self.signs[:, None]
        return b - self.before @ b

    def solution(self, y: Array, transposed: bool) -> Array:
        if transposed:
            return (y - self.before.T @ y) * self.signs[:, None]
        return y - self.after @ y


class UnsymmetricMatrix:
    """A copy of the caller's entries, for residuals."""

    is_stored = True

    def __init__(
        self, source: Array | CompressedRows, asymmetry: float, structure: RowStructure | None
    ) -> None:
        self.structure = structure
        self.asymmetry = asymmetry
        """What is left once the structure is allowed for, in the equilibrated matrix."""
        # The rows of the matrix and of its transpose; the second is made when it is needed.
        self._rows: dict[bool, Array | CompressedRows]
        if isinstance(source, np.ndarray):
            transposed = not source.flags.c_contiguous
            self._rows = {transposed: np.array(source.T if transposed else source, order="C")}
        else:
            copies = (source.values.copy(), source.starts.copy(), source.columns.copy())
            self._rows = {source.transposed: CompressedRows(*copies, False)}

    @property
    def bytes(self) -> int:
        copies = list(self._rows.values())
        arrays = [a for c in copies for a in ([c] if isinstance(c, np.ndarray) else c[:3])]
        if (structure := self.structure) is not None:
            arrays += [structure.signs, structure.dirichlet]
            for part in (structure.before, structure.after):
                arrays += [part.data, part.indices, part.indptr]
        return sum(array.nbytes for array in arrays)

    def _rows_of(self, transposed: bool) -> Array | CompressedRows:
        if transposed not in self._rows:
            other = self._rows[not transposed]
            self._rows[transposed] = (
                np.ascontiguousarray(other.T)
                if isinstance(other, np.ndarray)
                else compressed_rows(other.to_scipy().T.tocsr())
            )
        return self._rows[transposed]

    def whole(self) -> Any:
        rows = self._rows_of(False)
        return rows if isinstance(rows, np.ndarray) else rows.to_scipy()

    def residual(self, x: Array, b: Array, threads: int, transposed: bool) -> tuple[Array, Array]:
        rows = self._rows_of(transposed)
        if isinstance(rows, np.ndarray):
            return _core.dense_residual(rows, x, b, threads)
        return _core.sparse_residual(rows.values, rows.starts, rows.columns, x, b, threads)
