"""Decoding of text files into numbered lines. Every text format reads through here."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from rcp_plugin._input.budget import reserve
from rcp_plugin.io._binary import peek

_BLOCK_CHARACTERS = 1 << 20
_LONGEST_LINE = 1 << 26
# Beside its characters: Python's string, and its place in a list.
_BYTES_OF_A_LINE = 72
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_DOS_END_OF_FILE = "\x1a"
_LAST_FIELD = re.compile(r"[^\s;,]*$")
LINES_COMPARED = 20
_FEWEST_LINES_COMPARED = 3


@dataclass(frozen=True)
class Block:
    """Lines that are not blank, with their numbers in the file."""

    numbers: Sequence[int]
    lines: list[str]
    reservation: object = None
    """Of the memory of the lines, which parts of the block share."""

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.lines, strict=True)

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.numbers[part], self.lines[part], self.reservation)

    def keeping(self, keep: Sequence[object]) -> "Block":
        numbers, lines = (
            itertools.compress(self.numbers, keep),
            itertools.compress(self.lines, keep),
        )
        return Block(list(numbers), list(lines), self.reservation)


class Text:
    """A text file, read a block at a time so that memory does not grow with the file."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.last_line_is_open = False
        self._stream = stream
        self._tail: list[str] = []
        self._blocks = self._read_blocks(stream)
        self.first_block = next(self._blocks, Block([], []))

    def blocks(self, skip: int = 0) -> Iterator[Block]:
        """Go through the file, once, leaving out `skip` lines of the first block."""
        return itertools.chain([self.first_block[skip:]], self._blocks)

    def refuse_cut_number(self, line_number: int) -> None:
        """Refuse a file that, from the look of the lines before, ends inside its last number."""
        if self.last_line_is_open and looks_cut(self._tail):
            raise cut_number_error(line_number)

    @contextmanager
    def as_bytes(self) -> Iterator[IO[bytes]]:
        """Lend the stream from its start. If that raises, `blocks` goes on where it was."""
        position = self._stream.tell()
        self._stream.seek(0)
        try:
            yield self._stream
        except Exception:
            # A decompressor that has met damage is sound again only from the start.
            self._stream.seek(0)
            self._stream.seek(position)
            raise

    def _read_blocks(self, stream: IO[bytes]) -> Iterator[Block]:
        # Bytes that do not decode are harmless in titles and comments and are refused in numbers,
        # so a legacy code page need not be identified.
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(_encoding(peek(stream, 64)))("replace"), translate=True
        )
        number, unfinished, more = 1, "", True
        while more:
            data = stream.read(_BLOCK_CHARACTERS)
            more = len(data) == _BLOCK_CHARACTERS
            text = unfinished + decoder.decode(data, final=not more)
            if number == 1:
                text = text.lstrip("\ufeff")
            _refuse_binary(text, number)
            if not more:
                text = text.removesuffix(_DOS_END_OF_FILE)
                self.last_line_is_open = bool(text[-1:].strip())
            reservation = reserve(len(text) + _BYTES_OF_A_LINE * text.count("\n"))
            lines = text.split("\n")
            unfinished = lines.pop() if more else ""
            if len(unfinished) > _LONGEST_LINE:
                raise ValueError(f"line {number} is longer than {_LONGEST_LINE:,} characters")
            block = Block(range(number, number + len(lines)), lines, reservation)
            number += len(lines)
            if not all(map(str.strip, lines)):
                block = block.keeping([line.strip() for line in lines])
            if block.lines:
                self._tail = (self._tail + block.lines[-LINES_COMPARED:])[-LINES_COMPARED:]
                yield block


def looks_cut(tail: Sequence[str]) -> bool:
    """Tell whether the last line's last number is the start of one like those above it."""
    *before, last = (_layout_of_last_number(line) for line in tail)
    before = list(itertools.takewhile(bool, reversed(before)))
    if len(before) < _FEWEST_LINES_COMPARED or len(set(before)) > 1:
        return False
    return last != before[0] and before[0].startswith(last)


def cut_number_error(line_number: int) -> ValueError:
    return ValueError(
        f"line {line_number}: the file looks truncated, as its last number is shorter than the "
        "others and no line end follows; if the number is complete, add a line end"
    )


def quoted(text: str) -> str:
    """Quote a piece of a file for an error message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _layout_of_last_number(line: str) -> str:
    """Return, for instance, ``.000e+00`` for a line that ends in ``-12.345e-06``."""
    field = _LAST_FIELD.findall(line.rstrip()[-64:])[0]
    _, point, fraction = field.partition(".")
    return re.sub(r"\d", "0", point + fraction).replace("-", "+")


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def _refuse_binary(text: str, first_line_number: int) -> None:
    position = text.find("\0")
    if position >= 0:
        line_number = first_line_number + text.count("\n", 0, position)
        raise ValueError(
            f"line {line_number} has a zero byte: the file is damaged, or in a binary format "
            "other than MATLAB's, PETSc's, .npy and .npz"
        )
