"""Assembled matrices in the Rutherford-Boeing and Harwell-Boeing formats."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import (
    Matrix,
    Symmetry,
    complex_from_parts,
    expand_pointers,
    sparse_from_entries,
)
from rcp_plugin.io._numbers import parse_number
from rcp_plugin.io._text import Block, Text, cut_number_error, quoted

_FLAGS = re.ASCII | re.IGNORECASE
_CARD_COUNTS = re.compile(r"\s*\d+(?:\s+\d+){3}(?:\s+(\d{1,30}))?\s*", _FLAGS)
_TYPE_AND_SIZES = re.compile(
    r"\s*([rcipq])([suhzr])([ae])\s+(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})(?:\s+\d+)?\s*", _FLAGS
)
_FORMATS = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_FORMAT = re.compile(
    r"\((?:([+-]?\d{1,3})P,?)?([1-9]\d{0,5})?\(?(?:([+-]?\d{1,3})P,?)?"
    r"(I|E[SN]?|[DFG])([1-9]\d{0,3})(?:\.(\d{1,3})(?:E\d)?)?\)?\)",
    _FLAGS,
)
_BLANK_EXPONENT_SIGN = re.compile(r"(?<=[ed]) (?=\d)", _FLAGS)
_EXPONENT = re.compile(r"[\d.][edq+-]", _FLAGS)
_SYMMETRIES: dict[str, Symmetry] = {
    "s": "symmetric",
    "h": "hermitian",
    "z": "skew-symmetric",
    "u": "general",
    "r": "general",
}
_LINES_SEARCHED = 10
# Punched cards carry a serial number after this column.
_CARD_COLUMNS = 72


@dataclass(frozen=True)
class _Format:
    """A Fortran edit descriptor such as ``(1P,4E20.12)``."""

    text: str
    per_line: int
    width: int
    decimals: int
    is_scaled: bool

    def integer(self, field: str) -> int:
        if not (field.isascii() and field.isdigit() and len(field) <= 18):
            raise ValueError(f"{quoted(field)} is not a valid pointer or index")
        return int(field)

    def real(self, field: str) -> float:
        value = None if "," in field else parse_number(field)
        if not isinstance(value, float):
            raise ValueError(f"{quoted(field)} is not a number")
        # Fortran rescales a field that lacks a point or, under a P factor, an exponent. Programs in
        # other languages write such fields and mean no rescaling.
        lacks_point = self.decimals and "." not in field
        lacks_exponent = self.is_scaled and not _EXPONENT.search(field)
        if (lacks_point or lacks_exponent) and value and np.isfinite(value):
            raise ValueError(
                f"{quoted(field)} is ambiguous, as Fortran would rescale it under {self.text}; "
                "write it with a decimal point and an exponent"
            )
        return value


def find_type_line(head: Block) -> int | None:
    """Return the position of the header's line of type and sizes, or None."""
    for k in range(1, min(len(head.lines), _LINES_SEARCHED)):
        if _TYPE_AND_SIZES.fullmatch(head.lines[k]) and _CARD_COUNTS.fullmatch(head.lines[k - 1]):
            return k
    return None


def read_boeing(text: Text, type_position: int) -> Matrix:
    cards = _Cards(text, type_position - 1)
    counts = _CARD_COUNTS.fullmatch(cards.next_line("the header"))
    header = _TYPE_AND_SIZES.fullmatch(cards.next_line("the header"))
    assert counts is not None
    assert header is not None
    field, structure, assembly = (letter.lower() for letter in header.groups()[:3])
    rows, columns, entries = map(int, header.groups()[3:])
    if assembly == "e":
        raise ValueError(f"line {cards.number}: the matrix is in elemental form; assemble it first")
    if field == "q":
        raise ValueError(f"line {cards.number}: the values of this matrix are in another file")

    formats = _parse_formats(cards.next_line("the header"), cards.number, 2 if field == "p" else 3)
    has_right_hand_sides = int(counts[1] or 0) > 0
    if has_right_hand_sides:
        cards.next_line("the header")

    pointers = cards.section("column pointers", columns + 1, formats[0], formats[0].integer)
    indices = cards.section("row indices", entries, formats[1], formats[1].integer)
    values = None
    if field != "p":
        count = 2 * entries if field == "c" else entries
        values = cards.section("values", count, formats[2], formats[2].real)
        if field == "c":
            values = complex_from_parts(values[0::2], values[1::2])
    if not has_right_hand_sides:
        cards.expect_end()

    return sparse_from_entries(
        (rows, columns),
        indices,
        expand_pointers(pointers, columns, entries, base=1) + 1,
        values,
        base=1,
        symmetry=_SYMMETRIES[structure],
    )


def _parse_formats(line: str, number: int, count: int) -> list[_Format]:
    texts = _FORMATS.findall("".join(line[:200].split()))[:count]
    if len(texts) < count:
        raise ValueError(f"line {number} should give {count} Fortran formats: {quoted(line)}")
    formats = []
    for text in texts:
        match = _FORMAT.fullmatch(text)
        if not match:
            raise ValueError(f"line {number}: the Fortran format {quoted(text)} is not supported")
        outer_scale, repeat, inner_scale, letter, width, decimals = match.groups()
        is_real = letter.upper() != "I"
        formats.append(
            _Format(
                text,
                per_line=int(repeat or 1),
                width=int(width),
                decimals=int(decimals or 0) if is_real else 0,
                is_scaled=is_real and int(outer_scale or inner_scale or 0) != 0,
            )
        )
    return formats


class _Cards:
    """The lines of the file, taken one section of numbers at a time."""

    def __init__(self, text: Text, skip: int) -> None:
        self.number = 0
        self._text = text
        self._lines = itertools.chain.from_iterable(text.blocks(skip))
        self._always_aligned = True
        self._last_is_first_short = False

    def next_line(self, what: str) -> str:
        item = next(self._lines, None)
        if item is None:
            raise ValueError(
                "the file is truncated or its header is wrong: "
                f"it ends after line {self.number}, inside {what}"
            )
        self.number, line = item
        return line.rstrip()

    def section(
        self, what: str, count: int, layout: _Format, convert: Callable[[str], float]
    ) -> NDArray[Any]:
        dtype = np.float64 if what == "values" else np.int64
        return np.fromiter(self._numbers(f"the {count:,} {what}", count, layout, convert), dtype)

    def expect_end(self) -> None:
        if item := next(self._lines, None):
            raise ValueError(f"line {item[0]}: there is more data than the header announces")
        if self._text.last_line_is_open and self._last_is_first_short:
            raise cut_number_error(self.number)
        self._text.refuse_cut_number(self.number)

    def _numbers(
        self, what: str, count: int, layout: _Format, convert: Callable[[str], float]
    ) -> Iterator[float]:
        for start in range(0, count, layout.per_line):
            line = self.next_line(what)
            try:
                yield from map(
                    convert, self._split(line, min(layout.per_line, count - start), layout)
                )
            except ValueError as error:
                raise ValueError(f"line {self.number}, in {what}: {error}") from None

    def _split(self, line: str, count: int, layout: _Format) -> list[str]:
        end = count * layout.width
        self._last_is_first_short = self._always_aligned and len(line) < end
        self._always_aligned &= len(line) >= end
        # Many writers do not keep to the widths that they declare, so white space is tried first.
        fields = line.split()
        has_serial = end <= _CARD_COLUMNS < len(line) and not line[end:_CARD_COLUMNS].strip()
        if len(fields) == count and not has_serial:
            return fields
        if len(line) == end or has_serial:
            fields = [line[k : k + layout.width].strip() for k in range(0, end, layout.width)]
            return [_BLANK_EXPONENT_SIGN.sub("+", field) for field in fields]
        raise ValueError(
            f"expected {count} numbers in the format {layout.text}, found {quoted(line)}; "
            "the file is truncated or its header is wrong"
        )
