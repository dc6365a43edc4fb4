"""Assembled matrices in the Rutherford-Boeing and Harwell-Boeing formats."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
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
from rcp_plugin.io._fortran_format import RADIX, Field, Format, Record, find_formats
from rcp_plugin.io._numbers import parse_number
from rcp_plugin.io._text import Block, Text, cut_number_error, quoted

_FLAGS = re.ASCII | re.IGNORECASE
_CARD_COUNTS = re.compile(r"\s*\d+(?:\s+\d+){3}(?:\s+(\d{1,30}))?\s*", _FLAGS)
_TYPE_AND_SIZES = re.compile(
    r"\s*([rcipq])([suhzr])([ae])\s+(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})(?:\s+\d+)?\s*", _FLAGS
)
_BLANKS_AFTER_SIGN = re.compile(r"(?<=[+-]) +")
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

    pointers = cards.section("column pointers", columns + 1, formats[0], _index)
    indices = cards.section("row indices", entries, formats[1], _index)
    values = None
    if field != "p":
        count = 2 * entries if field == "c" else entries
        values = cards.section("values", count, formats[2], _value)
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


def _parse_formats(line: str, number: int, count: int) -> list[Format]:
    texts = find_formats(line[:200])[:count]
    if len(texts) < count:
        raise ValueError(f"line {number} should give {count} Fortran formats: {quoted(line)}")
    try:
        return [Format(text) for text in texts]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _integer(text: str, field: Field) -> int | None:
    if not text.isascii() or "_" in text:
        return None
    try:
        value = int(text, RADIX.get(field.letter, 10))
    except ValueError:
        return None
    return value if abs(value) < 10**18 else None


def _index(text: str, field: Field) -> int:
    value = _integer(text, field)
    if value is None or value < 0:
        raise ValueError(f"{quoted(text)} is not a valid pointer or index")
    return value


def _value(text: str, field: Field) -> float:
    value = parse_number(text) if RADIX.get(field.letter, 10) == 10 else _integer(text, field)
    if value is None or isinstance(value, complex) or "," in text:
        raise ValueError(f"{quoted(text)} is not a number")
    # G writes a number that needs no exponent without the scale factor.
    is_scaled = field.scale and field.letter != "G" and not _EXPONENT.search(text)
    lacks_point = field.decimals and "." not in text
    if not (is_scaled or lacks_point) or not value or not np.isfinite(value):
        return value
    if field.letter == "F" and "." in text and len(text.partition(".")[2]) == field.decimals:
        return float(f"{text}e{-field.scale}")
    # Fortran does not write such a field, but would rescale it. Programs in other languages do
    # write it, and mean no rescaling.
    raise ValueError(
        f"{quoted(text)} is ambiguous, as Fortran would rescale it under the header's format; "
        "write it with a decimal point and an exponent"
    )


def _text_in(line: str, field: Field) -> str:
    text = line[field.start : field.stop].ljust(field.stop - field.start).lstrip()
    if field.blanks_are_zeros:
        return text.replace(" ", "0")
    return _BLANKS_AFTER_SIGN.sub("", _BLANK_EXPONENT_SIGN.sub("+", text.rstrip()))


def _first_reading(
    splits: Iterator[list[str]], fields: list[Field], convert: Callable[[str, Field], float]
) -> list[float]:
    """If no split holds numbers, the fault in the first is the one to report."""
    texts = next(splits)
    try:
        return list(map(convert, texts, fields))
    except ValueError:
        with suppress(ValueError):
            return list(map(convert, next(splits), fields))
        raise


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
        self, what: str, count: int, layout: Format, convert: Callable[[str, Field], float]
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
        self, what: str, count: int, layout: Format, convert: Callable[[str, Field], float]
    ) -> Iterator[float]:
        records = layout.records()
        while count > 0:
            line, record = self.next_line(what), next(records)
            fields = record.fields[:count]
            count -= len(fields)
            try:
                yield from _first_reading(
                    self._splits(line, fields, record, layout), fields, convert
                )
            except ValueError as error:
                raise ValueError(f"line {self.number}, in {what}: {error}") from None

    def _splits(
        self, line: str, fields: list[Field], record: Record, layout: Format
    ) -> Iterator[list[str]]:
        """Yield the ways to cut the line into its numbers, and raise when none is left."""
        last = fields[-1] if record.is_plain else max(fields, key=lambda field: field.stop)
        is_full = len(line) >= last.stop - last.padding
        self._last_is_first_short = self._always_aligned and not is_full
        self._always_aligned &= is_full
        # Text in the format may follow the last number, up to where the next one would begin.
        following = record.fields[len(fields) : len(fields) + 1]
        end = following[0].start if following and record.is_plain else record.end
        has_serial = end <= _CARD_COLUMNS < len(line) and not line[end:_CARD_COLUMNS].strip()
        # Many writers do not keep to the widths that they declare, so separators are tried first.
        words = line.replace(",", " ").split()
        if len(words) == len(fields) and record.is_plain and not has_serial:
            yield words
        # Zeros that are written as blanks may be missing at the end of a line.
        if has_serial or (len(line) <= end and (is_full or last.blanks_are_zeros)):
            yield [_text_in(line, field) for field in fields]
        raise ValueError(
            f"expected {len(fields)} numbers in the format {layout.text}, found {quoted(line)}; "
            "the file is truncated or its header is wrong"
        )
