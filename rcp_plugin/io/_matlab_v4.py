"""MAT-files of level 4, which MATLAB and Octave write for -v4.

Each variable is five integers, a name and its values by columns. The file has no header.
"""

import struct
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import Matrix, complex_from_parts, floating, sparse_from_entries
from rcp_plugin.io._binary import read_array
from rcp_plugin.io._choice import Choice

_HEADER_BYTES = 20
_LONGEST_NAME = 256
_TEXT, _SPARSE = 1, 2
# The decimal digits of a variable's type give the byte order, a zero, the numbers and the kind.
_TYPES = {
    (order, 1000 * machine + 10 * precision + kind): (np.dtype(order + number), kind)
    for machine, order in enumerate("<>")
    for precision, number in enumerate(["f8", "f4", "i4", "i2", "u2", "u1"])
    for kind in range(3)
}


@dataclass(frozen=True)
class _Header:
    dtype: np.dtype[Any]
    kind: int
    shape: tuple[int, int]
    is_complex: bool
    name_length: int


def _parse_header(data: bytes) -> _Header | None:
    for order in "<>" if len(data) == _HEADER_BYTES else "":
        code, rows, columns, imaginary, length = struct.unpack(order + "5i", data)
        is_sound = min(rows, columns) >= 0 and imaginary in (0, 1) and 0 < length <= _LONGEST_NAME
        if is_sound and (order, code) in _TYPES:
            return _Header(*_TYPES[order, code], (rows, columns), imaginary == 1, length)
    return None


def is_matlab_v4(head: bytes) -> bool:
    return _parse_header(head[:_HEADER_BYTES]) is not None


def read_matlab_v4(stream: IO[bytes], choice: Choice) -> Matrix:
    variables: dict[str, tuple[int, NDArray[Any]]] = {}
    while data := stream.read(_HEADER_BYTES):
        header = _parse_header(data)
        if header is None:
            raise ValueError("the MAT-file is truncated or damaged: a variable has no valid header")
        name = read_array(stream, np.uint8, header.name_length, "a variable's name").tobytes()
        values = _read_part(stream, header)
        if header.is_complex:
            values = complex_from_parts(values, _read_part(stream, header))
        if header.kind != _TEXT:
            variables[name.partition(b"\0")[0].decode("utf-8", "replace")] = header.kind, values
    sizes = {name: values.size for name, (_, values) in variables.items()}
    kind, values = variables[choice.among_variables(sizes)]
    return _sparse(values) if kind == _SPARSE else values


def _read_part(stream: IO[bytes], header: _Header) -> NDArray[Any]:
    rows, columns = header.shape
    values = read_array(stream, header.dtype, rows * columns, f"a {rows:,} x {columns:,} array")
    return floating(values).reshape(header.shape, order="F")


def _sparse(table: NDArray[Any]) -> Matrix:
    """Each row is (row, column, real part) or has an imaginary part too; the last is the size."""
    is_table = len(table) > 0 and table.shape[1] in (3, 4) and table.dtype.kind == "f"
    if not is_table or not all(float(size).is_integer() for size in table[-1, :2]):
        raise ValueError("the MAT-file is damaged: a sparse array does not end with its size")
    rows, columns, *parts = table[:-1].T
    values = complex_from_parts(*parts) if len(parts) == 2 else parts[0]
    shape = int(table[-1, 0]), int(table[-1, 1])
    return sparse_from_entries(shape, rows, columns, values, base=1)
