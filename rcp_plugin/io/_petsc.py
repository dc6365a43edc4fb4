"""Matrices and vectors in PETSc's binary format.

The file records neither the width of its integers nor its scalar type. The first shows in the
class identifier. The second is stated by the caller, or guessed from where the next object, or the
end of the file, comes; but complex64 is as wide as float64, and float128 as complex128.
"""

from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Matrix,
    check_shape,
    complex_from_parts,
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
_QUAD = np.dtype([("high", ">u8"), ("low", ">u8")])
_QUAD_SCALARS = {"float128": _QUAD, "complex256": np.dtype([("real", _QUAD), ("imag", _QUAD)])}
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
        objects[name] = read(stream, np.dtype(f">i{width}"), choice.petsc_scalar)
        # What follows may have another type: a complex build also writes vectors of reals.
        if choice.petsc_scalar and name == (choice.name or choice.default):
            break
    return objects[choice.among(objects)]


def _read_vector(stream: IO[bytes], integer: np.dtype[Any], scalar: str | None) -> Matrix:
    length = int(read_array(stream, integer, 1, "the vector's header")[0])
    if length < 0:
        raise ValueError(f"the header gives the vector a negative length, {length}")
    return _read_scalars(stream, length, integer.itemsize, scalar, zeros_count=False)


def _read_matrix(stream: IO[bytes], integer: np.dtype[Any], scalar: str | None) -> Matrix:
    rows, columns, entries = map(int, read_array(stream, integer, 3, "the matrix header"))
    check_shape((rows, columns), abs(rows * columns) if entries == _DENSE else entries)
    if entries == _DENSE:
        # With an odd number of columns, a diagonal matrix has zeros at all odd positions.
        is_even = columns % 2 == 0
        values = _read_scalars(
            stream, rows * columns, integer.itemsize, scalar, zeros_count=is_even
        )
        return values.reshape(rows, columns)
    lengths = read_array(stream, integer, rows, "the row lengths")
    indices = read_array(stream, integer, entries, "the column indices")
    pointers = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    row_indices = expand_pointers(pointers, rows, entries)
    values = _read_scalars(stream, entries, integer.itemsize, scalar, zeros_count=True)
    return sparse_from_entries((rows, columns), row_indices, indices, values)


def _read_scalars(
    stream: IO[bytes], count: int, width: int, scalar: str | None, *, zeros_count: bool
) -> NDArray[Any]:
    if scalar is None:
        return _guess_scalars(stream, count, width, zeros_count)
    dtype = _QUAD_SCALARS.get(scalar) or np.dtype(scalar).newbyteorder(">")
    values = read_array(stream, dtype, count, f"{count:,} values of type {scalar}")
    end = stream.tell()
    if (following := stream.read(width)) and int.from_bytes(following) not in _CLASS_IDENTIFIERS:
        raise ValueError(
            f"the values are not of type {scalar}, or the file is damaged: "
            f"after {count:,} of them neither the file ends nor another object begins"
        )
    stream.seek(end)
    if scalar == "complex256":
        return complex_from_parts(_round_quads(values["real"]), _round_quads(values["imag"]))
    return _round_quads(values) if scalar == "float128" else floating(values)


def _round_quads(quads: NDArray[Any]) -> NDArray[np.float64]:
    """IEEE binary128, which NumPy lacks: a sign, 15 bits of exponent and 112 of fraction."""
    high, low, bits = quads["high"], quads["low"], np.uint64
    exponent = (high >> bits(48) & bits(0x7FFF)).astype(np.int32)
    # The leading 62 bits of the fraction. The last also records any below it, for the rounding.
    fraction = high << bits(16) >> bits(2) | low >> bits(50) | (low << bits(14) != 0)
    with np.errstate(over="ignore", under="ignore"):
        values = np.ldexp((fraction | bits(1 << 62)).astype(np.float64), exponent - 16383 - 62)
    if (np.isinf(values) & (exponent != 0x7FFF)).any():
        raise ValueError("a value in quadruple precision is too large for float64")
    values[(exponent == 0x7FFF) & (fraction != 0)] = np.nan
    return np.where(high >> bits(63), -values, values)


def _guess_scalars(stream: IO[bytes], count: int, width: int, zeros_count: bool) -> NDArray[Any]:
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
            f"do not fit the {len(data):,} bytes that follow; if they have 32, state "
            'petsc_scalar="complex256"'
        )
    stream.seek(start + ends[fits[0]])
    values = floating(np.frombuffer(data, fits[0], count))
    if other := _other_scalar(values):
        raise ValueError(
            f"the values look like {other}, which has the width of {values.dtype}; "
            f'state the scalar type of the PETSc that wrote them, as petsc_scalar="{other}" '
            f'or "{values.dtype}"'
        )
    if len(data) == ends[fits[0]] and _look_like_halves(values, zeros_count):
        raise ValueError(
            f"the file looks truncated: it has the length for {values.dtype} values, "
            "but they look like the first half of values twice as wide; "
            f'if it is whole, state petsc_scalar="{values.dtype}"'
        )
    return values


def _is_moderate(values: NDArray[Any], exponent: int) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        return (np.abs(values) > 2.0**-exponent) & (np.abs(values) < 2.0**exponent)


def _other_scalar(values: NDArray[Any]) -> str | None:
    """Name the type of these scalars, if they only have the width of ours."""
    if values.dtype == np.float64 and _look_like_complex64(values):
        return "complex64"
    if values.dtype == np.complex128 and _look_like_float128(values):
        return "float128"
    return None


def _look_like_complex64(values: NDArray[np.float64]) -> bool:
    """Values without an imaginary part give nothing away."""
    bits = values.view(np.uint64)
    halves = bits.astype(np.uint32)
    imaginary = halves[halves << 1 != 0]
    if not _is_moderate(imaginary.view(np.float32), 64).all():
        return False
    # Repeated values, and those that differ only by rounding, are one piece of evidence.
    evidence = np.unique(imaginary >> 16).size
    # Two round numbers make a double with digits on both sides of a long run of zeros.
    are_round = not (bits & np.uint64(0x0000FFFF_0000FFFF)).any()
    if are_round and values.size >= _FEWEST_VALUES_JUDGED:
        return evidence > 1
    return evidence >= _FEWEST_IMAGINARY_PARTS


def _look_like_float128(values: NDArray[np.complex128]) -> bool:
    """A quad's wider exponent makes its first half a double near 2. The rest is noise or zero."""
    sizes = np.abs(values.real[values != 0])
    if (np.isfinite(values.imag) & (np.abs(values.imag) > 2.0**256)).any():
        return bool(_is_moderate(sizes, 8).all())
    # Quads from 1/128 to 512 become 1.5 to 3, and those from 1/2 to 2 become 1.875 to 2.
    are_near_two = sizes.size >= _FEWEST_VALUES_JUDGED and 1.5 <= sizes.min() < sizes.max() < 3
    return bool(are_near_two and ((sizes >= 1.875) & (sizes < 2)).any() and not values.imag.any())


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
