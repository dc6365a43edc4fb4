"""Fortran format specifications, such as ``(1X,1P4E20.12)``: where on each line the numbers stand.

These are the formats under which Fortran 90 reads numbers. Text in a format, which only output
allows, is passed over like the blanks of an X.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from rcp_plugin.io._text import quoted

_FLAGS = re.ASCII | re.IGNORECASE
_TEXT = re.compile(r"""(\d{1,3}) *H|'((?:[^']|'')*)'|"((?:[^"]|"")*)\"""", _FLAGS)
_REPEAT = r"[1-9]\d{0,5}"
_DESCRIPTOR = re.compile(
    rf"""(?P<scale>[+-]?\d{{1,3}})P
    | (?P<skip>{_REPEAT})?X
    | (?P<tab>T[LR]?)(?P<columns>{_REPEAT})
    | (?P<repeat>{_REPEAT})?
      (?: (?P<letter>E[SN]?|[IBOZDFG]) (?P<width>[1-9]\d{{0,3}})
          (?: \.(?P<decimals>\d{{1,3}}) (?:E(?P<exponent>\d)(?![\d.]))? )?
        | (?P<mark>[(/]) )
    | (?P<blanks>B[NZ]) | S[PS]? | [,:)]""",
    _FLAGS | re.VERBOSE,
)
_MOST_DESCRIPTORS = 1 << 20
RADIX = {"I": 10, "B": 2, "O": 8, "Z": 16}


@dataclass(frozen=True, slots=True)
class Field:
    """The columns `start` to `stop` of a line, counted from 0, and how to read them."""

    start: int
    stop: int
    letter: str
    decimals: int
    scale: int
    blanks_are_zeros: bool
    # G writes blanks in place of an exponent that it does not need.
    padding: int


@dataclass
class Record:
    """One line. `end` is the column after its last field or text."""

    fields: list[Field] = field(default_factory=list)
    end: int = 0
    # Whether the fields run from left to right, and blanks mean nothing.
    is_plain: bool = True


def find_formats(line: str) -> list[str]:
    """Return the formats on a line, in capitals, without blanks and with an X for any text."""
    position = 0
    while match := _TEXT.search(line, position):
        length = int(match[1]) if match[1] else len(match[2] or match[3] or "")
        skip = f",{length}X," if length else ","
        line = line[: match.start()] + skip + line[match.end() + (length if match[1] else 0) :]
        position = match.start() + len(skip)
    line = re.sub(r"(?<=\(),+|,+(?=[,)])", "", "".join(line.upper().split()))
    formats, depth, start = [], 0, 0
    for position, character in enumerate(line):
        if character == "(":
            start, depth = start if depth else position, depth + 1
        elif character == ")" and depth:
            depth -= 1
            if not depth:
                formats.append(line[start : position + 1])
    return formats


class Format:
    """One of the results of `find_formats`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._descriptors, self._restart = self._expand()
        if not any(item["letter"] for item in self._descriptors[self._restart :]):
            raise self._invalid("it has no field for a number")

    def records(self) -> Iterator[Record]:
        """The lines that hold numbers, without end."""
        modes = {"scale": "0", "blanks": "BN"}
        yield from _lay_out(self._descriptors, modes)
        yield from itertools.cycle(_lay_out(self._descriptors[self._restart :], modes))

    def _expand(self) -> tuple[list[re.Match[str]], int]:
        """Write out all repetitions, and find the last outer group, where further lines restart."""
        descriptors: list[re.Match[str]] = []
        open_groups: list[tuple[int, int]] = []
        position, restart = 1, 0
        while position < len(self.text) - 1:
            item = _DESCRIPTOR.match(self.text, position)
            if item is None:
                raise self._invalid(f"{quoted(self.text[position:-1])} does not describe numbers")
            position, start, repeat = item.end(), len(descriptors), int(item["repeat"] or 1)
            if item["mark"] == "(":
                open_groups.append((start, repeat))
                continue
            if item[0] == ")":
                start, repeat = open_groups.pop()
                restart = start
            else:
                descriptors.append(item)
            if start + (len(descriptors) - start) * repeat > _MOST_DESCRIPTORS:
                raise self._invalid(f"it has more than {_MOST_DESCRIPTORS:,} parts")
            descriptors[start:] *= repeat
        return descriptors, restart

    def _invalid(self, cause: str) -> ValueError:
        return ValueError(f"the Fortran format {quoted(self.text)} cannot be read: {cause}")


def _lay_out(descriptors: list[re.Match[str]], modes: dict[str, str]) -> Iterator[Record]:
    """`modes` holds the scale factor and the meaning of blanks, which last until they are reset."""
    record, column = Record(), 0
    for item in descriptors:
        modes.update({name: item[name] for name in modes if item[name]})
        if item["letter"]:
            new = _field(item, column, modes)
            record.is_plain &= column >= record.end and not new.blanks_are_zeros
            record.fields.append(new)
            column = new.stop
        elif item["tab"]:
            distance = int(item["columns"])
            targets = {"T": distance - 1, "TR": column + distance, "TL": max(column - distance, 0)}
            column = targets[item["tab"]]
        elif item[0].endswith("X"):
            column += int(item["skip"] or 1)
        elif item["mark"] == "/":
            if record.fields:
                yield record
            record, column = Record(), 0
        record.end = max(record.end, column)
    if record.fields:
        yield record


def _field(item: re.Match[str], start: int, modes: dict[str, str]) -> Field:
    letter = item["letter"]
    is_real = letter not in RADIX
    return Field(
        start,
        start + int(item["width"]),
        letter,
        decimals=int(item["decimals"] or 0) if is_real else 0,
        scale=int(modes["scale"]) if is_real else 0,
        blanks_are_zeros=modes["blanks"] == "BZ",
        padding=int(item["exponent"] or 2) + 2 if letter == "G" else 0,
    )
