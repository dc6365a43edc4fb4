"""Matrices and vectors in PETSc's binary format.

The file records neither the width of its integers nor its scalar type. The first shows in the
class identifier, the second in where the next object, or the end of the file, comes.
"""

from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Matrix,
    check_shape,
    expand_pointers,
    floating,
    sparse_from_entries,
)
from rcp_plugin.io._binary import read_array, read_up_to
from rcp_plugin.io._choice import Choice

_MATRIX, _VECTOR = 1211216, 1211214
_CLASS_IDENTIFIERS = range(1211211, 1211230)
_DENSE = -1
_SCALARS: list[np.dtype[Any]] = [np.dtype(">f8"), np.dtype(">c16"), np.dtype(">f4")]
_FEWEST_VALUES_JUDGED = 8
# The low half of a double passes for a moderate single one time in two.
_FEWEST_IMAGINARY_PARTS = 40


def integer_width(head: bytes) -> int | None:
    """Return the bytes in an integer if the file begins with a Mat or Vec, else None."""
    for width in (4, 8):
        if len(head) >= width and int.from_bytes(head[:width]) in (_MATRIX, _VECTOR):
            return width
    return None


def read_petsc(stream: IO[bytes], width: int, choice: Choice) -> Matrix:
    """The matrices are named A, A2, A3 and so on, and the vectors b, b2, b3."""
    objects: dict[str, Matrix] = {}
    counts = {_MATRIX: 0, _VECTOR: 0}
    while (kind := int.from_bytes(stream.read(width))) in counts:
        counts[kind] += 1
        name = ("A" if kind == _MATRIX else "b") + (str(counts[kind]) if counts[kind] > 1 else "")
        read = _read_matrix if kind == _MATRIX else _read_vector
        objects[name] = read(stream, np.dtype(f">i{width}"))
    return objects[choice.among(objects)]


def _read_vector(stream: IO[bytes], integer: np.dtype[Any]) -> Matrix:
    length = int(read_array(stream, integer, 1, "the vector's header")[0])
    if length < 0:
        raise ValueError(f"the header gives the vector a negative length, {length}")
    return _read_scalars(stream, length, integer.itemsize, zeros_count=False)


def _read_matrix(stream: IO[bytes], integer: np.dtype[Any]) -> Matrix:
    rows, columns, entries = map(int, read_array(stream, integer, 3, "the matrix header"))
    check_shape((rows, columns), abs(rows * columns) if entries == _DENSE else entries)
    if entries == _DENSE:
        # With an odd number of columns, a diagonal matrix has zeros at all odd positions.
        is_even = columns % 2 == 0
        values = _read_scalars(stream, rows * columns, integer.itemsize, zeros_count=is_even)
        return values.reshape(rows, columns)
    lengths = read_array(stream, integer, rows, "the row lengths")
    indices = read_array(stream, integer, entries, "the column indices")
    pointers = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    row_indices = expand_pointers(pointers, rows, entries)
    values = _read_scalars(stream, entries, integer.itemsize, zeros_count=True)
    return sparse_from_entries((rows, columns), row_indices, indices, values)


def _read_scalars(stream: IO[bytes], count: int, width: int, *, zeros_count: bool) -> NDArray[Any]:
    start = stream.tell()
    data = read_up_to(stream, count * max(scalar.itemsize for scalar in _SCALARS) + width)
    ends = {scalar: count * scalar.itemsize for scalar in _SCALARS}
    # A following object is the stronger sign: values can end with the file by coincidence.
    fits = [
        scalar
        for scalar, end in ends.items()
        if len(data) >= end + width
        and int.from_bytes(data[end : end + width]) in _CLASS_IDENTIFIERS
    ] + [scalar for scalar, end in ends.items() if len(data) == end]
    if not fits:
        raise ValueError(
            f"the file is truncated or its header is wrong: {count:,} values of 4, 8 or 16 bytes "
            f"do not fit the {len(data):,} bytes that follow"
        )
    stream.seek(start + ends[fits[0]])
    values = floating(np.frombuffer(data, fits[0], count))
    if build := _other_build(values):
        raise ValueError(
            f"the values look like those of a {build} build of PETSc, which are not read; "
            "write the file as Matrix Market instead"
        )
    if len(data) == ends[fits[0]] and _look_like_halves(values, zeros_count):
        raise ValueError(
            f"the file looks truncated: it has the length for {values.dtype} values, "
            "but they look like the first half of values twice as wide"
        )
    return values


def _is_moderate(values: NDArray[Any], exponent: int) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        return (np.abs(values) > 2.0**-exponent) & (np.abs(values) < 2.0**exponent)


def _other_build(values: NDArray[Any]) -> str | None:
    """Name the build whose scalars these are, if they only have the width of ours.

    Values whose second half is zero, such as real or whole numbers, give nothing away.
    """
    if values.dtype == np.float64:
        halves = values.view(np.uint64).astype(np.uint32)
        imaginary = halves[halves << 1 != 0]
        if _is_moderate(imaginary.view(np.float32), 64).all():
            # Repeated values, and those that differ only by rounding, are one piece of evidence.
            is_proven = np.unique(imaginary >> 16).size >= _FEWEST_IMAGINARY_PARTS
            return "single-precision complex" if is_proven else None
    elif values.dtype == np.complex128:
        # A quad's wider exponent makes its first half a double near 2, and the rest is noise.
        is_huge = np.isfinite(values.imag) & (np.abs(values.imag) > 2.0**256)
        if is_huge.any() and (_is_moderate(values.real, 8) | (values == 0)).all():
            return "quadruple-precision"
    return None


def _look_like_halves(values: NDArray[Any], zeros_count: bool) -> bool:
    """Notice a file cut exactly in the middle of its values, which has a valid length.

    Every second number is then an imaginary part or the low bits of a double: zero, or with a
    random exponent. In a whole file such numbers do not keep to the odd positions.
    `zeros_count` is false where a whole file may well have zeros there.
    """
    if values.size < _FEWEST_VALUES_JUDGED or values.dtype.kind == "c":
        return False
    with np.errstate(invalid="ignore"):
        pairs = np.abs(values[: values.size // 2 * 2]).reshape(-1, 2)
        if values.dtype == np.float64:
            return bool(zeros_count and pairs[:, 0].all() and not pairs[:, 1].any())
        is_moderate = _is_moderate(pairs, 64)
        is_suspect = ~is_moderate & (zeros_count | (pairs != 0))
    if (is_moderate[:, 1] & ~is_moderate[:, 0]).any():
        return False
    return bool(4 * (is_moderate[:, 0] & is_suspect[:, 1]).sum() > is_moderate[:, 0].sum())
