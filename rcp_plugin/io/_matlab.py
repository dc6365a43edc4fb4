"""Numeric arrays in MAT-files of level 5, which MATLAB writes for -v6 and -v7.

``scipy.io.loadmat`` is not used: a damaged file can crash it, or make it allocate whatever a header
claims. Here every size is compared with the bytes that are present.
"""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Matrix,
    complex_from_parts,
    expand_pointers,
    sparse_from_entries,
)
from rcp_plugin.io._binary import inflate, read_array
from rcp_plugin.io._choice import Choice

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX_ELEMENT, _COMPRESSED_ELEMENT = 14, 15
_NUMBER_ELEMENTS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_STRUCT_CLASS, _SPARSE_CLASS, _SINGLE_CLASS = 2, 5, 7
_NUMERIC_CLASSES = range(5, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_DEEPEST_STRUCT = 4


@dataclass(frozen=True)
class _Element:
    kind: int
    data: memoryview
    order: str

    def children(self) -> Iterator["_Element"]:
        position = 0
        while position < len(self.data):
            if position + 8 > len(self.data):
                raise _damaged("it ends inside the tag of an element")
            kind, size = struct.unpack_from(self.order + "II", self.data, position)
            if kind >> 16:  # Up to four bytes of data share the tag.
                kind, size, start, following = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                following = start + size + -size % 8
            if start + size > min(following, len(self.data)):
                raise _damaged(f"an element claims {size:,} bytes that are not there")
            yield _Element(kind, self.data[start : start + size], self.order)
            position = following

    def numbers(self) -> NDArray[Any]:
        if self.kind not in _NUMBER_ELEMENTS:
            raise _damaged(f"an element of type {self.kind} stands where numbers should")
        dtype = np.dtype(self.order + _NUMBER_ELEMENTS[self.kind])
        if len(self.data) % dtype.itemsize:
            raise _damaged("an element ends inside a number")
        return np.frombuffer(self.data, dtype)

    def integers(self, fewest: int) -> list[int]:
        numbers = self.numbers()
        if numbers.dtype.kind == "f" or not fewest <= numbers.size <= 64 or numbers.min() < 0:
            raise _damaged("the header of an array is not valid")
        return numbers.tolist()


@dataclass(frozen=True)
class _Array:
    flags: int
    shape: list[int]
    parts: Iterator[_Element]


def is_matlab(head: bytes) -> bool:
    return head[124:128] in _BYTE_ORDERS or head.startswith(b"MATLAB 5.0 MAT-file")


def read_matlab(stream: IO[bytes], choice: Choice) -> Matrix:
    header = read_array(stream, np.uint8, _HEADER_BYTES, "the header").tobytes()
    if header[124:] not in _BYTE_ORDERS:
        raise _damaged("its header has no valid version")
    arrays: dict[str, _Array] = {}
    for variable in _variables(stream, _BYTE_ORDERS[header[124:]]):
        arrays.update(_numeric_arrays(variable, None, 0))
    sizes = {name: math.prod(array.shape) for name, array in arrays.items()}
    return _load(arrays[choice.among_variables(sizes)])


def _damaged(cause: str) -> ValueError:
    return ValueError(f"the MAT-file is truncated or damaged: {cause}")


def _next(parts: Iterator[_Element]) -> _Element:
    part = next(parts, None)
    if part is None:
        raise _damaged("an array lacks one of its parts")
    return part


def _variables(stream: IO[bytes], order: str) -> Iterator[_Element]:
    while tag := stream.read(8):
        kind, size = read_array(io.BytesIO(tag), order + "u4", 2, "a variable's tag").tolist()
        data = read_array(stream, np.uint8, size, "a variable").data
        if kind == _COMPRESSED_ELEMENT:
            yield _next(_Element(kind, memoryview(inflate(data)), order).children())
        else:
            yield _Element(kind, data, order)


def _numeric_arrays(
    element: _Element, name: str | None, depth: int
) -> Iterator[tuple[str, _Array]]:
    """Yield the array in this element, or those in the fields of a struct, by dotted name."""
    if element.kind != _MATRIX_ELEMENT:
        raise _damaged(f"an element of type {element.kind} stands where an array should")
    if not element.data:
        return
    parts = element.children()
    flags = _next(parts).integers(2)[0]
    array_class = flags & 0xFF
    if array_class != _STRUCT_CLASS and array_class not in _NUMERIC_CLASSES:
        return
    shape = _next(parts).integers(2)
    own_name = _text(_next(parts).data)
    name = name or own_name
    if not name:  # MATLAB's private data for objects.
        return
    if array_class != _STRUCT_CLASS:
        yield name, _Array(flags, shape, parts)
    elif math.prod(shape) == 1 and depth < _DEEPEST_STRUCT:
        length = max(_next(parts).integers(1)[0], 1)
        fields = _next(parts).data
        for start in range(0, len(fields), length):
            field = _text(fields[start : start + length])
            yield from _numeric_arrays(_next(parts), f"{name}.{field}", depth + 1)


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("utf-8", "replace")


def _load(array: _Array) -> Matrix:
    if len(array.shape) != 2:
        raise ValueError(f"the array has {len(array.shape)} dimensions; a matrix has two")
    rows, columns = array.shape
    if array.flags & 0xFF != _SPARSE_CLASS:
        values = _values(array)
        if values.size != rows * columns:
            raise _damaged(f"a {rows:,} x {columns:,} array has {values.size:,} values")
        return values.reshape((rows, columns), order="F")
    indices, pointers = _next(array.parts).numbers(), _next(array.parts).numbers()
    # Indices and values may have spare room at the end.
    entries = int(pointers[-1]) if pointers.size and pointers.dtype.kind != "f" else 0
    if not 0 <= entries <= indices.size:
        raise _damaged(f"a sparse array claims {entries:,} entries but has {indices.size:,}")
    return sparse_from_entries(
        (rows, columns),
        indices[:entries],
        expand_pointers(pointers, columns, entries),
        None if array.flags & _LOGICAL_FLAG else _values(array)[:entries],
    )


def _values(array: _Array) -> NDArray[Any]:
    # MATLAB stores whole numbers in the narrowest type that holds them, whatever their class.
    dtype = np.float32 if array.flags & 0xFF == _SINGLE_CLASS else np.float64
    with np.errstate(all="ignore"):
        real = _next(array.parts).numbers().astype(dtype)
        if not array.flags & _COMPLEX_FLAG:
            return real
        imaginary = _next(array.parts).numbers().astype(dtype)
    if imaginary.size != real.size:
        raise _damaged("the real and imaginary parts differ in length")
    return complex_from_parts(real, imaginary)
