"""Octave's text format, which its ``save`` writes by default and other programs imitate.

A variable is a line ``# name: A``, further ``# keyword: value`` lines, and its numbers. The members
of a struct or a cell array follow as variables of their own.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcp_plugin.io._assemble import Matrix, check_shape, complex_from_parts, sparse_from_entries
from rcp_plugin.io._choice import Choice
from rcp_plugin.io._numbers import Rows, data_fields
from rcp_plugin.io._text import Block, Text, quoted

_KEYWORD = re.compile(r"\s*[#%]\s*([a-z]+)\s*:\s*(.*?)\s*", re.IGNORECASE)
_NUMERIC = re.compile(
    r"(sparse |float |u?int\d+ )?(complex |bool )?(diagonal |permutation )?(matrix|scalar)|bool"
)
_WITH_MEMBERS = ("scalar struct", "struct", "class", "function handle")
_OTHER_TYPES = (*_WITH_MEMBERS, "cell", "string", "sq_string", "range", "double_range")
_COMPLEX_PUNCTUATION = str.maketrans("(,)", "   ")
_DEEPEST_STRUCT = 4


@dataclass
class _Variable:
    name: str
    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)

    @property
    def type(self) -> str:
        return self.keywords.get("type", "").lower().removeprefix("global ")

    def count(self, keyword: str) -> int:
        return self._whole_number(self.keywords.get(keyword, ""), f"'# {keyword}:'")

    def shape(self) -> list[int]:
        if "ndims" in self.keywords:
            sizes = self.blocks[0].lines[0].split() if self.blocks else [""]
            return [self._whole_number(size, "its dimensions") for size in sizes]
        if self.type.endswith(("scalar", "bool")):
            return [1, 1]
        if self.type == "permutation matrix":
            return [self.count("size")] * 2
        return [self.count("rows"), self.count("columns")]

    def _whole_number(self, text: str, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise ValueError(
                f"line {self.line}: the file is truncated or damaged, as the variable "
                f"{quoted(self.name)} has no whole number for {what}"
            )
        return int(text)


def is_octave(head: Block) -> bool:
    """A table's own comments may also give it a name and a type, but hardly one of Octave's."""
    comments = list(itertools.takewhile(lambda line: line.lstrip()[0] in "#%", head.lines))
    matches = [match for line in comments if (match := _KEYWORD.fullmatch(line[:200]))]
    first = _Variable("", 0, {match[1].lower(): match[2] for match in reversed(matches)})
    if first.type.startswith("sparse ") and _NUMERIC.fullmatch(first.type):
        return True
    if first.type == "matrix" and not first.keywords.keys() & {"rows", "ndims"}:
        return False
    is_known = first.type in _OTHER_TYPES or _NUMERIC.fullmatch(first.type) is not None
    is_signed = bool(comments) and comments[0].lower().startswith("# created by octave")
    return "name" in first.keywords and (is_known or is_signed)


def read_octave(text: Text, choice: Choice) -> Matrix:
    variables = _variables(text)
    arrays = dict(_numeric_variables(variables))
    sizes = {name: math.prod(variable.shape()) for name, variable in arrays.items()}
    chosen = arrays[choice.among_variables(sizes)]
    matrix = _load(chosen)
    if chosen is variables[-1] and chosen.blocks:
        text.refuse_cut_number(chosen.blocks[-1].numbers[-1])
    return matrix


def _variables(text: Text) -> list[_Variable]:
    variables = [_Variable("A", 1)]
    for block in text.blocks():
        comments = [k for k, line in enumerate(block.lines) if line.lstrip()[0] in "#%"]
        for before, k in itertools.pairwise([-1, *comments, len(block.lines)]):
            if k > before + 1:
                variables[-1].blocks.append(block[before + 1 : k])
            if k < len(block.lines) and (match := _KEYWORD.fullmatch(block.lines[k][:200])):
                if match[1].lower() == "name":
                    variables.append(_Variable(match[2], block.numbers[k]))
                variables[-1].keywords.setdefault(match[1].lower(), match[2])
    return [variable for variable in variables if variable.type]


def _numeric_variables(variables: list[_Variable]) -> Iterator[tuple[str, _Variable]]:
    """Yield the arrays, and those in the fields of structs, by dotted name."""
    # For each open container, the prefix of its members' names, if they count, and how many remain.
    containers: list[tuple[str | None, int]] = [("", len(variables))]
    for variable in variables:
        while containers[-1][1] == 0:
            containers.pop()
        prefix, remaining = containers.pop()
        containers.append((prefix, remaining - 1))
        if variable.type == "cell":
            containers.append((None, math.prod(variable.shape())))
        elif variable.type in _WITH_MEMBERS and "length" in variable.keywords:
            counts = variable.type == "scalar struct" and len(containers) <= _DEEPEST_STRUCT
            inner = f"{prefix}{variable.name}." if counts and prefix is not None else None
            containers.append((inner, variable.count("length")))
        elif prefix is not None and _NUMERIC.fullmatch(variable.type):
            yield prefix + variable.name, variable


def _load(variable: _Variable) -> Matrix:
    shape, words = variable.shape(), variable.type.split()
    if len(shape) != 2:
        raise ValueError(f"the array has {len(shape)} dimensions; a matrix has two")
    rows, columns = shape
    if "sparse" in words:
        indices, values, lines = _read_lines(variable, variable.count("nnz"), 1, indices=2)
        return sparse_from_entries(
            (rows, columns),
            indices[:, 0],
            indices[:, 1],
            values[:, 0],
            base=1,
            locate=lambda k: f"line {lines.line_number(k)}",
        )
    if "diagonal" in words or "permutation" in words:
        values, places = _read_lines(variable, min(shape), 1)[1][:, 0], np.arange(min(shape)) + 1
        if "diagonal" in words:
            return sparse_from_entries((rows, columns), places, places, values, base=1)
        i, j = (values, places) if variable.keywords.get("orient") == "c" else (places, values)
        return sparse_from_entries((rows, columns), i, j, None, base=1)
    check_shape((rows, columns), rows * columns)
    if "ndims" in variable.keywords:
        variable.blocks[0] = variable.blocks[0][1:]
        variable.blocks = [block for block in variable.blocks if block.lines]
        return _read_lines(variable, rows * columns, 1)[1].reshape(shape, order="F")
    return _read_lines(variable, rows if columns else 0, columns)[1].reshape(shape)


def _read_lines(
    variable: _Variable, count: int, width: int, indices: int = 0
) -> tuple[NDArray[Any], NDArray[Any], Rows]:
    """Read `count` lines, each of some indices and `width` values."""
    blocks, parts = variable.blocks, 2 if "complex" in variable.type else 1
    numbers = indices + parts * width
    lines = Rows(numbers, None, f"a line of {quoted(variable.name)} has {numbers}")
    for block in blocks:
        respelt = (
            [_both_parts(line, indices) for line in block.lines] if parts == 2 else block.lines
        )
        lines.add(Block(block.numbers, respelt))
    if lines.count != count:
        raise ValueError(
            f"the file is truncated or its header is wrong: the variable on line {variable.line} "
            f"should have {count:,} lines of numbers, but has {lines.count:,}"
        )
    table = lines.finish()
    if np.iscomplexobj(table):
        raise ValueError(f"line {variable.line}: Octave writes a complex value as (1,2), without i")
    values = table[:, indices:]
    if "float" in variable.type:
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    if parts == 2:
        values = complex_from_parts(values[:, 0::2], values[:, 1::2])
    return table[:, :indices], values, lines


def _both_parts(line: str, indices: int) -> str:
    """Respell values like ``(1,2)``, and like ``1`` without an imaginary part, as two numbers."""
    fields = data_fields(line, None)
    values = [text if "(" in text else f"{text} 0" for text in fields[indices:]]
    # An unclosed parenthesis stays, so that a cut value is no number.
    values = [text.translate(_COMPLEX_PUNCTUATION) if text[-1] == ")" else text for text in values]
    return " ".join(fields[:indices] + values) or line
