"""Callers' arrays, in whatever form, as the few forms that the core reads. None is changed."""

import sys
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .. import _core
from .._types import Array, DType, Indices, MatrixLike, working_type

_LARGEST_ORDER = 2**30


class CompressedRows(NamedTuple):
    """Sorted rows without duplicates, of the matrix or of its transpose."""

    values: Array
    starts: Array
    columns: Indices
    transposed: bool

    @property
    def dtype(self) -> DType:
        return self.values.dtype

    def to_scipy(self) -> Any:
        size = self.starts.size - 1
        rows = scipy.sparse.csr_array((self.values, self.columns, self.starts), shape=(size, size))
        return rows.T if self.transposed else rows


def as_numbers(value: Any, name: str) -> Array:
    """A NumPy array of a numeric type."""
    if type(value) is not np.ndarray:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them first")
        given = type(value).__name__
        try:
            value = np.asarray(value)
        except ValueError:
            raise ValueError(f"{name} is not rectangular: its rows differ in length") from None
        if value.ndim == 0 and value.dtype.kind not in "biufc":
            raise TypeError(f"{name} must be an array or a SciPy sparse array, not {given}")
    if value.dtype.kind == "O":
        is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in value.flat)
        try:
            return value.astype(complex if is_complex else float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must hold numbers: {error}") from None
    return value


def as_array(value: Any, name: str) -> Any:
    """A NumPy array of a numeric type, or a SciPy sparse array."""
    if type(value) is np.ndarray:
        return as_numbers(value, name)
    # An array of the package `sparse` can exist only once that is imported.
    pydata = getattr(sys.modules.get("sparse"), "SparseArray", None)
    if pydata is not None and isinstance(value, pydata):
        if value.ndim != 2:
            return value.todense()
        if value.fill_value != 0:
            raise ValueError(f"{name} has the fill value {value.fill_value}: pass {name}.todense()")
        return value.asformat("coo").to_scipy_sparse()
    return value if scipy.sparse.issparse(value) else as_numbers(value, name)


def as_matrix(matrix: MatrixLike, name: str = "A") -> Any:
    """A square NumPy or SciPy sparse array, not yet converted."""
    matrix = as_array(matrix, name)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {shape}")
    if shape[0] > _LARGEST_ORDER:
        raise ValueError(f"{name} has order {shape[0]}; the largest supported is {_LARGEST_ORDER}")
    return matrix


def contiguous(array: Array, dtype: DType) -> Array:
    if array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned:
        return array
    if dtype.kind == "i":
        return np.array(array, dtype=dtype, order="C")
    # What overflows is reported with the other entries that are not finite.
    with np.errstate(over="ignore"):
        return np.array(array, dtype=dtype, order="C")


def column_sizes(columns: Array) -> Array:
    """Powers of two to divide by, which bring each column into the range of single precision."""
    return np.ldexp(0.5, np.frexp(np.abs(columns).max(axis=0, initial=1e-300))[1])


def compressed_rows(matrix: Any, name: str = "A") -> CompressedRows:
    dtype = working_type(matrix.dtype, name)
    if isinstance(matrix, np.ndarray):
        matrix = scipy.sparse.csr_array(contiguous(matrix, dtype))
    elif matrix.format not in ("csr", "csc"):
        # Converted before duplicates are summed, which would wrap small integers around.
        entries = matrix.tocoo()
        triplets = (contiguous(entries.data, dtype), (entries.row, entries.col))
        matrix = scipy.sparse.coo_array(triplets, shape=matrix.shape).tocsr()
    size = matrix.shape[0]
    indices = matrix.indices
    if indices.dtype != np.int32:
        indices = np.clip(indices, -1, size)
    rows = CompressedRows(
        contiguous(matrix.data, dtype),
        contiguous(matrix.indptr, np.dtype(np.int64)),
        contiguous(indices, np.dtype(np.int32)),
        matrix.format == "csc",
    )
    fits = rows.starts.size == size + 1 and rows.values.size == rows.columns.size
    order = _core.inspect_rows(rows.starts, rows.columns) if fits else _core.RowOrder.INVALID
    if order is _core.RowOrder.INVALID:
        raise ValueError(f"{name} is not a valid sparse matrix: its indices or indptr are damaged")
    if order is _core.RowOrder.CANONICAL:
        return rows
    canonical = rows.to_scipy().copy()
    canonical.sum_duplicates()
    return compressed_rows(canonical, name)
