"""MAT-files of version 7.3, which are HDF5 files and are read through h5py."""

import io
import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Matrix,
    complex_from_parts,
    expand_pointers,
    floating,
    sparse_from_entries,
)
from rcp_plugin.io._choice import Choice

_NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_DEEPEST_STRUCT = 4
# The most that deflate, MATLAB's only compression, can achieve.
_LARGEST_COMPRESSION = 1032


def is_matlab_v73(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3") or head[124:128] in (b"\0\2IM", b"\2\0MI")


def read_matlab_v73(stream: IO[bytes], choice: Choice) -> Matrix:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "a MAT-file of version 7.3 needs h5py: 'pip install h5py' (the hdf5 extra), "
            "or save it again with -v7"
        ) from None
    most_bytes = _LARGEST_COMPRESSION * stream.seek(0, io.SEEK_END)
    try:
        with h5py.File(stream, "r") as file:
            arrays = dict(_numeric_arrays(file, "", 0))
            name = choice.among_variables({name: _size(array) for name, array in arrays.items()})
            load = _load_sparse if _is_sparse(arrays[name]) else _load_dense
            return load(arrays[name], most_bytes)
    except (KeyError, RuntimeError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError(f"the MAT-file is truncated or damaged: {error}") from None


def _members(group: Any) -> dict[str, Any]:
    """MATLAB writes no links, and one could lead to another file."""
    import h5py

    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names}


def _numeric_arrays(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a group, and those in the fields of its structs, by dotted name."""
    for name, member in _members(group).items():
        kind = member.attrs.get("MATLAB_class", "")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if kind in _NUMERIC_CLASSES:
            yield prefix + name, member
        elif kind == "struct" and hasattr(member, "keys") and depth < _DEEPEST_STRUCT:
            yield from _numeric_arrays(member, f"{prefix}{name}.", depth + 1)


def _is_sparse(array: Any) -> bool:
    return "MATLAB_sparse" in array.attrs


def _is_empty(array: Any) -> bool:
    return bool(array.attrs.get("MATLAB_empty", 0))


def _size(array: Any) -> int:
    if _is_sparse(array):
        return int(array.attrs["MATLAB_sparse"]) * (_members(array)["jc"].size - 1)
    return 0 if _is_empty(array) else math.prod(array.shape)


def _contents(dataset: Any, most_bytes: int) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError("the values of the array are in another file")
    if dataset.nbytes > most_bytes:
        raise ValueError(
            f"the MAT-file is truncated or damaged: an array claims {dataset.nbytes:,} bytes, "
            "which is not plausible for the size of the file"
        )
    return np.asarray(dataset[()])


def _values(dataset: Any, most_bytes: int) -> NDArray[Any]:
    values = _contents(dataset, most_bytes)
    if values.dtype.names == ("real", "imag"):
        return complex_from_parts(floating(values["real"]), floating(values["imag"]))
    return floating(values)


def _load_dense(array: Any, most_bytes: int) -> Matrix:
    # An empty array stores its shape in place of values. Others have their axes reversed.
    is_empty = _is_empty(array)
    shape = _contents(array, most_bytes).ravel().tolist() if is_empty else array.shape
    if len(shape) != 2:
        raise ValueError(f"the array has {len(shape)} dimensions; a matrix has two")
    return np.empty(0).reshape(shape) if is_empty else _values(array, most_bytes).T


def _load_sparse(array: Any, most_bytes: int) -> Matrix:
    parts = _members(array)
    pointers = _contents(parts["jc"], most_bytes).ravel()
    # A matrix of zeros has neither indices nor values, and others may have spare room at the end.
    entries = int(pointers[-1]) if pointers.size else 0
    indices = _contents(parts["ir"], most_bytes).ravel()[:entries] if entries else np.empty(0, int)
    values = _values(parts["data"], most_bytes).ravel()[:entries] if entries else np.empty(0)
    return sparse_from_entries(
        (int(array.attrs["MATLAB_sparse"]), pointers.size - 1),
        indices,
        expand_pointers(pointers, pointers.size - 1, indices.size),
        values,
    )
