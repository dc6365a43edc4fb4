"""``.npy`` files, and the ``.npz`` files of ``numpy.savez`` and ``scipy.sparse.save_npz``.

``numpy.load`` allocates what a header claims and ``scipy.sparse.load_npz`` does not check indices,
so only NumPy's header parser is used. Nothing is ever unpickled.
"""

import io
import math
import tokenize
import warnings
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from rcp_plugin.io._assemble import Matrix, expand_pointers, floating, sparse_from_entries
from rcp_plugin.io._binary import open_member, peek, read_array
from rcp_plugin.io._choice import Choice

NPY_MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 1 << 14

_Member = Callable[[str], NDArray[Any]]
_Entries = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]


def read_npy(stream: IO[bytes]) -> NDArray[Any]:
    array = _read_any_array(stream)
    if array.ndim not in (1, 2):
        raise ValueError(f"the array has {array.ndim} dimensions; expected a matrix or a vector")
    return floating(array)


def read_npz(archive: zipfile.ZipFile, choice: Choice) -> Matrix:
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    if not {"format", "shape", "data"} <= set(names):
        with open_member(archive, choice.among(names) + ".npy") as stream:
            return read_npy(stream)

    def member(name: str) -> NDArray[Any]:
        if name not in names:
            raise ValueError(f"the sparse matrix lacks its {name!r} array")
        with open_member(archive, name + ".npy") as stream:
            return _read_any_array(stream)

    choice.require_no_name()
    return _read_sparse(member, has_coords="coords" in names)


def _read_any_array(stream: IO[bytes]) -> NDArray[Any]:
    head = io.BytesIO(peek(stream, _LONGEST_HEADER))
    try:
        major, _ = npy_format.read_magic(head)
        read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        # NumPy warns about headers from Python 2, and Python about bad escapes in damaged ones.
        with warnings.catch_warnings(action="ignore"):
            shape, is_fortran, dtype = read(head)
    except (ValueError, TypeError, SyntaxError, LookupError, RecursionError, tokenize.TokenError):
        raise ValueError("the header of the .npy array is truncated or damaged") from None
    if dtype.hasobject:
        raise ValueError(
            "the array holds pickled Python objects, which are not loaded; "
            "save a sparse matrix with scipy.sparse.save_npz"
        )
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        raise ValueError(f"the array holds {dtype} values, not numbers")
    if any(not 0 <= size < 2**48 for size in shape):
        raise ValueError(f"the header claims the shape {shape}, which is not plausible")
    stream.seek(head.tell())
    values = read_array(stream, dtype, math.prod(shape), f"an array of shape {shape}")
    if stream.read(1):
        raise ValueError(f"there is more data than one array of shape {shape}")
    return values.reshape([int(size) for size in shape], order="F" if is_fortran else "C")


def _read_sparse(member: _Member, *, has_coords: bool) -> Matrix:
    layout = member("format").tobytes().replace(b"\0", b"").decode("ascii", "replace")
    sizes, data = member("shape"), floating(member("data"))
    if sizes.shape != (2,) or sizes.dtype.kind not in "iu":
        raise ValueError("the sparse array does not have two dimensions")
    shape = (int(sizes[0]), int(sizes[1]))
    if layout in ("csr", "csc"):
        count = shape[layout == "csc"]
        major, minor = expand_pointers(member("indptr"), count, data.size), member("indices")
        entries = (major, minor, data) if layout == "csr" else (minor, major, data)
    elif layout == "coo" and has_coords:
        coords = member("coords")
        if coords.shape != (2, data.size):
            raise ValueError("the coordinates of the sparse matrix do not match its values")
        entries = (coords[0], coords[1], data)
    elif layout == "coo":
        entries = (member("row"), member("col"), data)
    elif layout == "bsr":
        entries = _block_entries(shape, member("indptr"), member("indices"), data)
    elif layout == "dia":
        entries = _diagonal_entries(shape, member("offsets"), data)
    else:
        raise ValueError(f"the sparse format {layout[:20]!r} is not known")
    return sparse_from_entries(shape, *entries)


def _block_entries(
    shape: tuple[int, int], pointers: NDArray[Any], indices: NDArray[Any], data: NDArray[Any]
) -> _Entries:
    if data.ndim != 3 or 0 in data.shape[1:] or not _one_integer_for_each(indices, data):
        raise ValueError("the blocks of the sparse matrix do not match its indices")
    count, height, width = data.shape
    block_rows = expand_pointers(pointers, shape[0] // height, count)
    block, row, column = np.nonzero(np.ones(data.shape, dtype=bool))
    # In floating point a damaged index cannot wrap round into the valid range.
    return block_rows[block] * height + row, indices[block] * float(width) + column, data.ravel()


def _diagonal_entries(
    shape: tuple[int, int], offsets: NDArray[Any], data: NDArray[Any]
) -> _Entries:
    if data.ndim != 2 or not _one_integer_for_each(offsets, data):
        raise ValueError("the diagonals of the sparse matrix do not match its offsets")
    diagonal, columns = np.nonzero(data)
    rows = columns - offsets[diagonal].astype(np.float64)
    inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
    return rows[inside], columns[inside], data[diagonal, columns][inside]


def _one_integer_for_each(indices: NDArray[Any], data: NDArray[Any]) -> bool:
    return indices.dtype.kind in "iu" and indices.shape == data.shape[:1]
