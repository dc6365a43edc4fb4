"""Matrix Market files.

``scipy.io.mmread`` is not used: it takes the longest prefix of a field that is a number, so that
``1.5D2`` becomes 1.5 and ``1,5`` becomes 1, and it allocates whatever the header claims.
"""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Locator,
    Matrix,
    Symmetry,
    by_position,
    check_shape,
    mirror_image,
    sparse_from_entries,
)
from rcp_plugin.io._binary import DAMAGE
from rcp_plugin.io._numbers import Rows, data_fields
from rcp_plugin.io._plain_entries import read_plain_entries
from rcp_plugin.io._text import Block, Text, quoted

_BANNER = re.compile(r"\s*%{1,2}\s?matrix_?market\s+(?=matrix\b|vector\b)|\s*%%matrixmarket", re.I)
_LINES_SEARCHED = 50
_NUMBERS_PER_VALUE = {
    "real": 1,
    "double": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}
_SIZE = re.compile(r"\+?([0-9]{1,30})(?:\.0*)?")


@dataclass(frozen=True)
class _Banner:
    axes: int
    is_sparse: bool
    field: str
    symmetry: Symmetry


def find_banner(head: Block) -> int | None:
    """Return the position of the banner among the first lines, or None."""
    lines = head.lines[:_LINES_SEARCHED]
    return next((k for k, line in enumerate(lines) if _BANNER.match(line)), None)


def read_matrix_market(text: Text, banner_position: int) -> Matrix:
    head = text.first_block
    banner = _parse_banner(head.numbers[banner_position], head.lines[banner_position])
    size_line, sizes, blocks = _read_sizes(text.blocks(banner_position + 1), banner)
    shape = (sizes[0], sizes[1] if banner.axes == 2 else 1)
    if banner.symmetry != "general" and shape[0] != shape[1]:
        raise ValueError(
            f"line {size_line}: a {banner.symmetry} matrix must be square, "
            f"not {shape[0]} x {shape[1]}"
        )
    count = sizes[-1] if banner.is_sparse else _stored_in_array(shape, banner.symmetry)
    try:
        check_shape(shape, count)
    except ValueError as error:
        raise ValueError(f"line {size_line}: {error}") from None

    indices = banner.axes if banner.is_sparse else 0
    numbers = _NUMBERS_PER_VALUE[banner.field]
    with suppress(ValueError, *DAMAGE), text.as_bytes() as stream:
        axes, table = read_plain_entries(stream, size_line, count, indices, numbers)
        return _assemble(banner, shape, axes, table, base=0)

    width = indices + numbers
    rows = Rows(width, None, f"an entry of this {banner.field} matrix has {width}")
    for block in blocks:
        rows.add(block)
        if rows.count > count:
            raise ValueError(
                f"line {rows.line_number(count)}: there are more entries than the {count:,} "
                f"that line {size_line} announces"
            )
    if rows.count < count:
        raise ValueError(
            f"the file is truncated or its header is wrong: line {size_line} announces "
            f"{count:,} entries, but {rows.count:,} follow"
        )
    if count:
        text.refuse_cut_number(rows.line_number(count - 1))
    table = rows.finish()
    if np.iscomplexobj(table):
        raise ValueError(
            f"line {rows.line_number(int(table.imag.any(axis=1).argmax()))}: Matrix Market gives "
            "a complex value as two plain numbers, without i or j"
        )
    axes, table = list(table.T[:indices]), table[:, indices:]
    return _assemble(banner, shape, axes, table, 1, lambda k: f"line {rows.line_number(k)}")


def _assemble(
    banner: _Banner,
    shape: tuple[int, int],
    axes: list[NDArray[Any]],
    numbers: NDArray[np.float64],
    base: int,
    locate: Locator = by_position,
) -> Matrix:
    values = _values(numbers)
    if not banner.is_sparse:
        assert values is not None
        return _dense(shape, values, banner.symmetry)
    columns = axes[1] if banner.axes == 2 else np.full(len(numbers), base)
    return sparse_from_entries(
        shape, axes[0], columns, values, base=base, symmetry=banner.symmetry, locate=locate
    )


def _parse_banner(number: int, line: str) -> _Banner:
    words = _BANNER.sub("", line, count=1).lower().split()
    vocabulary = [
        ("matrix", "vector"),
        ("coordinate", "array"),
        tuple(_NUMBERS_PER_VALUE),
        get_args(Symmetry),
    ]
    for word, allowed in zip([*words, "", "", "", ""], vocabulary, strict=False):
        if word not in allowed:
            raise ValueError(
                f"line {number}: the Matrix Market banner has "
                f"{quoted(word) if word else 'nothing'} where it needs one of {', '.join(allowed)}"
            )
    kind, layout, field = words[:3]
    if (layout, field) == ("array", "pattern"):
        raise ValueError(f"line {number}: a pattern needs the coordinate format, not array")
    symmetry = next(symmetry for symmetry in get_args(Symmetry) if symmetry == words[3])
    return _Banner(2 if kind == "matrix" else 1, layout == "coordinate", field, symmetry)


def _read_sizes(blocks: Iterator[Block], banner: _Banner) -> tuple[int, list[int], Iterator[Block]]:
    """Return the size line's number, its sizes, and the blocks that follow it."""
    names = ["rows", "columns"][: banner.axes] + ["entries"] * banner.is_sparse
    for block in blocks:
        for k, (number, line) in enumerate(block):
            fields = data_fields(line, None)
            if not fields:
                continue
            sizes = [int(match[1]) for field in fields if (match := _SIZE.fullmatch(field))]
            if not len(fields) == len(sizes) == len(names):
                raise ValueError(
                    f"line {number} should give the numbers of {', '.join(names)}, "
                    f"but is {quoted(line)}"
                )
            return number, sizes, itertools.chain([block[k + 1 :]], blocks)
    raise ValueError("the file is truncated: it ends before the line that gives the size")


def _stored_in_array(shape: tuple[int, int], symmetry: Symmetry) -> int:
    rows, columns = shape
    if symmetry == "general":
        return rows * columns
    return rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2


def _values(columns: NDArray[np.float64]) -> NDArray[Any] | None:
    if columns.shape[1] == 2:
        return np.ascontiguousarray(columns).view(np.complex128)[:, 0]
    return columns[:, 0] if columns.shape[1] else None


def _dense(shape: tuple[int, int], values: NDArray[Any], symmetry: Symmetry) -> NDArray[Any]:
    if symmetry == "general":
        return values.reshape(shape, order="F")
    matrix = np.zeros(shape, values.dtype, order="F")
    # Indexing by a mask goes row by row, which in the transpose is the file's order.
    stored = ~np.tri(shape[0], k=0 if symmetry == "skew-symmetric" else -1, dtype=bool)
    matrix[stored] = mirror_image(values, symmetry)
    matrix.T[stored] = values
    return matrix
