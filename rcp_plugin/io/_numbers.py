"""Lines of numbers as programs, spreadsheets and people write them."""

import csv
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._text import Block, quoted

_CHARACTERS_AT_ONCE = 1 << 16
_FLAGS = re.ASCII | re.IGNORECASE
_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", _FLAGS)
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED}) ?(?=[+-]))?([+-]?) ?({_UNSIGNED})[ij]", _FLAGS)
# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_FORTRAN_LETTER = re.compile(r"(?<=[\d.])[dq](?=[+-]?\d)", _FLAGS)
_FORTRAN_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", _FLAGS)
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", ",": "."})
_PLAIN_SPELLING = str.maketrans("dD,", "ee.")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[.,'’\s]\d{3})+(?:[.,]\d*)?")
# A spreadsheet's error value, such as #N/A or #¡DIV/0!, begins like a comment but stands for a
# missing number.
_CAPITAL = r"[^\Wa-z]"
_ERROR_VALUE = rf"{_CAPITAL}/{_CAPITAL}\b|NV|[¡¿]?{_CAPITAL}+(?:/0)?[!?]|#+\s*[,;]"
_COMMENT = re.compile(rf"""\s*["']?(?:%|!|//|#(?!{_ERROR_VALUE}))""")
_TRAILING_COMMENT = re.compile(r"\s[#%!]\s.*")


def _unlike_thousands(mark: str) -> re.Pattern[str]:
    """Match a mark that can only be decimal: not one in the place it has in 12.345."""
    m = re.escape(mark)
    return re.compile(rf"{m}(?:(?!\d{{3}}(?![\deEdD]))|(?<!\d{m})|(?<=\d{{4}}{m})|(?<=\b0{m}))")


_SURELY_DECIMAL = {mark: _unlike_thousands(mark) for mark in ".,"}


def parse_number(field: str) -> float | complex | None:
    """Return the value of one field, with either decimal mark, or None if it is no number."""
    if _REAL.fullmatch(field):
        return float(field)
    field = _FORTRAN_LETTER.sub("e", field.translate(_TYPOGRAPHY))
    if _REAL.fullmatch(field):
        return float(field)
    if match := _FORTRAN_BARE_EXPONENT.fullmatch(field):
        return float(f"{match[1]}e{match[2]}")
    if field.startswith("(") and field.endswith(")"):
        field = field[1:-1]
    if match := _COMPLEX.fullmatch(field.replace("+-", "-")):
        return complex(float(match[1] or 0), float(match[2] + match[3]))
    return None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def _split_fields(line: str, delimiter: str | None) -> list[str]:
    """Split at the delimiter (None: white space), unquote, and drop empty fields at the end."""
    if '"' in line:
        if delimiter is None:
            line = " ".join(line.split())
        try:
            fields = next(
                csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [""]
            )
        except csv.Error:
            fields = [line]
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def data_fields(line: str, delimiter: str | None) -> list[str]:
    """Split a line of data; a comment has no fields."""
    return [] if is_comment(line) else _split_fields(_TRAILING_COMMENT.sub("", line), delimiter)


class Rows:
    """Collects lines of `width` numbers each; `expected` explains that width in an error.

    The first `labels` fields of each line are dropped.
    """

    def __init__(self, width: int, delimiter: str | None, expected: str, labels: int = 0) -> None:
        self.count = 0
        self._labels = labels
        self._width = width
        self._delimiter = delimiter
        self._expected = expected
        self._values: list[NDArray[Any]] = []
        self._line_numbers: list[range | NDArray[np.int64]] = []
        self._first_line_with: dict[str, tuple[int, str]] = {}
        self._surely_decimal: set[str] = set()

    def add(self, block: Block) -> None:
        if not block.lines:
            return
        # A few lines at a time, as Python's strings and numbers take many times their text.
        length = sum(map(len, block.lines))
        step = max(len(block.lines) * _CHARACTERS_AT_ONCE // max(length, 1), 1)
        for first in range(0, len(block.lines), step):
            self._add(block[first : first + step])

    def _add(self, block: Block) -> None:
        values = self._parse_plain(block.lines)
        if values is None and self._delimiter != ",":
            values = self._parse_plain([line.translate(_PLAIN_SPELLING) for line in block.lines])
            if values is not None:
                self._note_mark(block, ",")
        if values is None:
            block, values = self._parse_field_by_field(block)
            self._note_mark(block, ",")
        self._note_mark(block, ".")
        self._values.append(values)
        numbers = block.numbers
        self._line_numbers.append(numbers if isinstance(numbers, range) else np.array(numbers))
        self.count += len(values)

    def line_number(self, row: int) -> int:
        for numbers in self._line_numbers:
            if row < len(numbers):
                return int(numbers[row])
            row -= len(numbers)
        raise IndexError(row)

    def finish(self) -> NDArray[Any]:
        """Return all rows, if the whole file leaves no doubt about its decimal mark."""
        marks = self._first_line_with
        if len(marks) == 2:
            (comma_line, comma), (point_line, point) = marks[","], marks["."]
            raise ValueError(
                f"line {comma_line} has a comma in {quoted(comma)} and line {point_line} a point "
                f"in {quoted(point)}; use one decimal mark and no thousands separators"
            )
        # Semicolons go with decimal commas, and everything else with decimal points.
        unusual = "." if self._delimiter == ";" else ","
        if unusual in marks and unusual not in self._surely_decimal:
            number, field = marks[unusual]
            raise ValueError(
                f"line {number}: {quoted(field)} is ambiguous, as {unusual!r} could mark decimals "
                "or thousands; save without thousands separators, or with another number of "
                "decimals"
            )
        values, self._values = self._values, []
        return np.concatenate(values) if values else np.empty((0, self._width))

    def _parse_plain(self, lines: list[str]) -> NDArray[np.float64] | None:
        """Parse at NumPy's speed, or return None if anything needs a closer look."""
        try:
            values = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        values = values[:, self._labels :]
        return values if values.shape == (len(lines), self._width) else None

    def _parse_field_by_field(self, block: Block) -> tuple[Block, NDArray[Any]]:
        """Return the lines that hold data, as fields between spaces, and their values."""
        numbers, lines, values = [], [], []
        for number, line in block:
            fields = data_fields(line, self._delimiter)
            if not fields:
                continue
            row = [parse_number(field) for field in fields[self._labels :]]
            if None in row:
                raise _not_a_number(number, self._labels + row.index(None), fields)
            if len(row) != self._width:
                raise ValueError(
                    f"line {number} has {len(row)} value{'s' * (len(row) != 1)}, "
                    f"but {self._expected}: {quoted(line)}"
                )
            numbers.append(number)
            lines.append(" ".join(fields[self._labels :]))
            values.append(row)
        return Block(numbers, lines), np.array(values).reshape(-1, self._width)

    def _note_mark(self, block: Block, mark: str) -> None:
        if mark in self._surely_decimal:
            return
        text = "\n".join(block.lines)
        if mark not in text:
            return
        if mark not in self._first_line_with:
            number, line = next(item for item in block if mark in item[1])
            fields = line.replace(";", " ").split()
            field = next(field for field in fields if mark in field)
            self._first_line_with[mark] = (number, field)
        if _SURELY_DECIMAL[mark].search(text):
            self._surely_decimal.add(mark)


def _not_a_number(line_number: int, position: int, fields: list[str]) -> ValueError:
    field = fields[position]
    place = f"line {line_number}, field {position + 1}"
    if not field:
        return ValueError(f"{place} is empty; write 0 for a zero")
    hint = "; save it without thousands separators" if _GROUPED.fullmatch(field) else ""
    return ValueError(f"{place}: {quoted(field)} is not a number{hint}")
