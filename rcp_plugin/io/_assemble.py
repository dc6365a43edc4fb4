"""Checked construction of the arrays that the readers return.

SciPy's sparse routines trust their index arrays and crash on bad ones, so every index from a file
is checked here first.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from rcp_plugin import _core
from rcp_plugin._input.options import DEFAULTS
from rcp_plugin._input.resources import threads_for

Matrix: TypeAlias = "NDArray[Any] | scipy.sparse.csc_array"
Symmetry: TypeAlias = Literal["general", "symmetric", "hermitian", "skew-symmetric"]
# Says where in the file the k-th stored item is.
Locator: TypeAlias = Callable[[int], str]

# A column costs memory even when it is empty, and nothing in a coordinate file vouches for the
# number of columns. Beyond a size that is cheap anyway, the entries must vouch for it.
_COLUMNS_ALWAYS_ALLOWED = 1 << 24
_ROWS_ALWAYS_ALLOWED = 1 << 31
_MOST_COLUMNS_PER_ENTRY = 16
# With their mirror images, they are counted in 32 bits.
_MOST_ENTRIES_IN_CORE = 1 << 30


def by_position(k: int) -> str:
    return f"entry {k + 1}"


def check_shape(shape: tuple[int, int], entries: int) -> None:
    rows, columns = shape
    if min(rows, columns, entries) < 0:
        raise ValueError(f"the header has a negative size: {rows} x {columns}, {entries} entries")
    vouched = _MOST_COLUMNS_PER_ENTRY * entries
    if columns > max(_COLUMNS_ALWAYS_ALLOWED, vouched) or rows > max(_ROWS_ALWAYS_ALLOWED, vouched):
        raise ValueError(
            f"the header claims a {rows:,} x {columns:,} matrix, "
            f"which is not plausible for {entries:,} entries"
        )


def floating(values: NDArray[Any]) -> NDArray[Any]:
    """Return the values as floating-point numbers in this machine's byte order."""
    if values.dtype.kind not in "biufc":
        raise ValueError(f"the array holds {values.dtype} values, not numbers")
    if values.dtype.kind in "fc" and values.dtype.itemsize >= 4:
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    return values.astype(np.float64)


def complex_from_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """Unlike ``real + 1j * imaginary``, this keeps infinities and signed zeros."""
    values = real.astype(np.result_type(real, np.complex64))
    values.imag = imaginary
    return values


def mirror_image(values: NDArray[Any], symmetry: Symmetry) -> NDArray[Any]:
    """Return the values that stand opposite these across the diagonal."""
    if symmetry == "skew-symmetric":
        return -values
    return values.conj() if symmetry == "hermitian" else values


def expand_pointers(
    pointers: NDArray[Any], count: int, entries: int, *, base: int = 0
) -> NDArray[np.int64]:
    """Turn the pointers of `count` compressed rows or columns into one index for each entry."""
    if pointers.dtype.kind not in "iu" or count < 0 or pointers.shape != (count + 1,):
        raise ValueError(f"expected {count + 1:,} integer pointers, found {pointers.size:,} values")
    if pointers[0] != base or pointers[-1] != entries + base:
        raise ValueError(
            f"the pointers run from {pointers[0]} to {pointers[-1]}, "
            f"but {entries:,} entries need {base} to {entries + base}"
        )
    falls = np.flatnonzero(pointers[1:] < pointers[:-1])
    if falls.size:
        raise ValueError(f"pointer {falls[0] + 2} is smaller than the one before it")
    lengths = np.diff(pointers).astype(np.int64)
    return np.repeat(np.arange(count, dtype=np.int64), lengths)


def sparse_from_entries(
    shape: tuple[int, int],
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any] | None,
    *,
    base: int = 0,
    symmetry: Symmetry = "general",
    locate: Locator = by_position,
) -> scipy.sparse.csc_array:
    """Build the whole matrix. Repeated entries add up; `values` is None for a pattern of ones."""
    data = np.ones(rows.size) if values is None else floating(values)
    if not rows.shape == columns.shape == data.shape == (rows.size,):
        raise ValueError(
            f"there are {rows.size:,} row indices, {columns.size:,} column indices "
            f"and {data.size:,} values"
        )
    check_shape(shape, rows.size)
    index_type: Any = np.int32 if max(shape) <= np.iinfo(np.int32).max else np.int64
    i = _checked_indices(rows, "row", shape[0], base, locate).astype(index_type, copy=False)
    j = _checked_indices(columns, "column", shape[1], base, locate).astype(index_type, copy=False)
    if symmetry != "general":
        if shape[0] != shape[1]:
            raise ValueError(f"a {symmetry} matrix must be square, not {shape[0]} x {shape[1]}")
        _refuse_both_triangles(i, j, base, symmetry, locate)
    matrix = _compressed(shape, i, j, data, symmetry)
    if values is None:
        # Repeats do not add up in a pattern, and skew symmetry keeps its signs.
        np.sign(matrix.data, out=matrix.data)
    return matrix


def _compressed(
    shape: tuple[int, int], i: NDArray[Any], j: NDArray[Any], data: NDArray[Any], symmetry: Symmetry
) -> scipy.sparse.csc_array:
    """The core takes the usual types. On shuffled entries it is several times as fast as SciPy."""
    if data.dtype.char not in "dD" or i.dtype != np.int32 or i.size >= _MOST_ENTRIES_IN_CORE:
        if symmetry != "general":
            off = i != j
            i, j = np.concatenate([i, j[off]]), np.concatenate([j, i[off]])
            data = np.concatenate([data, mirror_image(data[off], symmetry)])
        return scipy.sparse.coo_array((data, (i, j)), shape=shape).tocsc()
    i, j, data = (np.require(array, requirements=["C", "A"]) for array in (i, j, data))
    mirrored = None if symmetry == "general" else mirror_image(data, symmetry)
    arrays = _core.compressed_columns(shape[1], i, j, data, mirrored, threads_for(i.size, DEFAULTS))
    matrix = scipy.sparse.csc_array(arrays, shape=shape)
    matrix.sum_duplicates()
    return matrix


def _checked_indices(
    indices: NDArray[Any], axis: str, size: int, base: int, locate: Locator
) -> NDArray[Any]:
    if indices.dtype.kind not in "iuf":
        raise ValueError(f"the {axis} indices are {indices.dtype} values, not integers")
    valid = (indices >= base) & (indices < np.int64(size + base))
    if indices.dtype.kind == "f":
        valid &= indices == np.floor(indices)
    if not valid.all():
        k = int(valid.argmin())
        raise ValueError(
            f"{locate(k)}: the {axis} index {indices[k]:.15g} is not a whole number "
            f"from {base} to {size + base - 1}"
        )
    return indices.astype(np.int64) - base if base else indices


def _refuse_both_triangles(
    i: NDArray[Any], j: NDArray[Any], base: int, symmetry: Symmetry, locate: Locator
) -> None:
    """An entry given with its mirror image could mean their sum or a repetition."""
    if not ((i < j).any() and (i > j).any()):
        return
    upper, lower = np.flatnonzero(i < j), np.flatnonzero(i > j)
    # As complex numbers, index pairs compare exactly and cannot overflow.
    twice = upper[np.isin(j[upper] + 1j * i[upper], i[lower] + 1j * j[lower])]
    if twice.size:
        k = int(twice[0])
        row, column = i[k] + base, j[k] + base
        raise ValueError(
            f"{locate(k)}: the header says {symmetry}, which stores one triangle, but both "
            f"({row}, {column}) and ({column}, {row}) are given; "
            "drop one triangle or declare the matrix general"
        )
