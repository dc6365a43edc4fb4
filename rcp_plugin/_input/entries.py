"""Sets of entries of a square matrix, as arrays of their rows and columns."""

from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, Indices, MatrixLike
from .arrays import as_matrix, compressed_rows
from .matrix import Matrix, as_given


def rows_of(starts: Array) -> Indices:
    """The row of each entry of compressed rows."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of ``arange(start, start + count)``."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def places_among(starts: Array, stored: Array, rows: Array, columns: Array) -> Array:
    """Where these entries are among sorted compressed rows, or -1 for those that are not."""
    size = np.int64(len(starts) - 1)
    keys = np.r_[rows_of(starts).astype(np.int64) * size + stored, size**2]
    wanted = rows.astype(np.int64) * size + columns
    places = np.searchsorted(keys, wanted)
    return np.where(keys[places] == wanted, places, -1)


def on_pattern(values: Array, starts: Array, columns: Array) -> Any:
    """A csr_array that keeps its zeros, with SciPy's usual 32-bit indices where they suffice."""
    index = np.int32 if starts[-1] < 2**31 else np.int64
    arrays = values, columns.astype(index), starts.astype(index)
    return scipy.sparse.csr_array(arrays, shape=(len(starts) - 1,) * 2)


def pattern_of(matrix: Matrix) -> tuple[Array, Indices]:
    """Compressed rows for both triangles and the diagonal; of a dense matrix, for its nonzeros."""
    if matrix.pattern is not None:
        return matrix.pattern.starts, matrix.pattern.columns
    nonzero = as_given(matrix) != 0
    nonzero = nonzero | nonzero.T
    np.fill_diagonal(nonzero, True)
    return _nonzeros(nonzero)


def read_pattern(pattern: MatrixLike, size: int) -> tuple[Array, Indices]:
    """Compressed rows for the stored entries of a sparse array, or the nonzeros of a dense one."""
    pattern = as_matrix(pattern, "pattern")
    if pattern.shape[0] != size:
        raise ValueError(f"pattern has shape {pattern.shape}, but A has {(size, size)}")
    if isinstance(pattern, np.ndarray):
        return _nonzeros(pattern != 0)
    rows = compressed_rows(pattern, "pattern")
    if rows.transposed:
        rows = compressed_rows(rows.to_scipy().tocsr())
    return rows.starts, rows.columns


def _nonzeros(mask: Array) -> tuple[Array, Indices]:
    columns = np.broadcast_to(np.arange(len(mask), dtype=np.int32), mask.shape)[mask]
    return np.r_[0, np.cumsum(mask.sum(axis=1), dtype=np.int64)], columns
