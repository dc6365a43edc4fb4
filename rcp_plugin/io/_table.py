"""Dense matrices and right-hand sides as text or CSV, one row on each line."""

import re
from typing import Any

from numpy.typing import NDArray

from rcp_plugin.io._numbers import Rows, data_fields, is_comment, parse_number
from rcp_plugin.io._text import Block, Text, quoted

# Of delimiters that fit equally well the first wins. None stands for any white space.
_DELIMITERS = [",", ";", "\t", "|", None]
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;\t| ])"?\s*', re.IGNORECASE)
_LINES_SAMPLED = 50
_CHARACTERS_SAMPLED = 2000
_STARTS_LIKE_NUMBER = re.compile(r"[^\w]*\d")
_PROSE = re.compile(r"(?!inf|nan)\b[^\W\d]{3}", re.IGNORECASE)
_ANNOTATED_VALUE = re.compile(r"\D{1,12}\d+[.,]\d+")
_MISSING = re.compile(
    r"n/?a|null|none|true|false|#.*|err:\d+|[+-]?∞|[-?.\N{EM DASH}\N{EN DASH}]", re.IGNORECASE
)
# Nobody writes a second column as 05 or as 500e+01.
_ONLY_A_FRACTION = re.compile(r"^\s*[+-]?\d+,(?:0\d|\d{3,}[eE])")
_ONE_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+(,\d+(?:[eE][+-]?\d+)?)?\s*")
# Without decimals, 100,200,300 is far more likely a row of integers.
_ONE_GROUPED_NUMBER = re.compile(
    r"\s*[+-]?\d{1,3}(?:(?:,\d{3})+\.\d+|(?: \d{3})+,\d+|(?:[\xa0\u202f]\d{3})+(?:[.,]\d+)?)\s*"
)
_ONLY_LABEL_QUOTED = re.compile(r'"\d+"[^"]*')


def read_table(text: Text) -> NDArray[Any]:
    head = text.first_block
    declared = _DECLARED_DELIMITER.fullmatch(head.lines[0])
    skip = 1 if declared else 0
    delimiter = (declared[1].strip(" ") or None) if declared else _guess_delimiter(head)
    start, header, has_labels = _find_data(head, skip, delimiter)
    width = len(data_fields(head.lines[start], delimiter)) - has_labels
    rows = Rows(width, delimiter, f"line {head.numbers[start]} has {width}", int(has_labels))
    if delimiter == "," and not declared and len(header) != 2:
        _refuse_if_one_column(head[start:])
    if not declared and width > max(len(header), 1):
        _refuse_if_grouped(head[start:])
    for block in text.blocks(start):
        rows.add(block)
    text.refuse_cut_number(rows.line_number(rows.count - 1))
    return rows.finish()


def _refuse_if_one_column(block: Block) -> None:
    """Lines like ``1,5`` could be two columns or one. Two such lines are taken to be a matrix."""
    if not all(_ONE_DECIMAL_COMMA.fullmatch(line) or is_comment(line) for line in block.lines):
        return
    data = [item for item in block if not is_comment(item[1])]
    with_comma = [item for item in data if "," in item[1]]
    if with_comma and len(data) != 2:
        number, line = with_comma[0]
        raise ValueError(
            f"line {number}: {quoted(line)} is ambiguous, as it could be two numbers or one with "
            "a decimal comma; add the first line 'sep=,' for two columns or 'sep=;' for one"
        )


def _refuse_if_grouped(block: Block) -> None:
    """Lines like ``1,234.5`` could be several columns, or one with thousands separators."""
    data = [item for item in block if not is_comment(item[1])]
    if all(_ONE_GROUPED_NUMBER.fullmatch(line) for _, line in data):
        number, line = data[0]
        raise ValueError(
            f"line {number}: {quoted(line)} is ambiguous, as it could be several numbers or one "
            "with thousands separators; save it without them, or name each column in a first line"
        )


def _guess_delimiter(head: Block) -> str | None:
    """Return the delimiter under which the largest share of the sampled fields are numbers."""
    lines = [line[:_CHARACTERS_SAMPLED] for line in head.lines if not is_comment(line)]
    lines = [line for line in lines[:_LINES_SAMPLED] if re.search(r"\d|nan|inf", line, re.I)]

    def fit(delimiter: str | None) -> tuple[float, bool]:
        rows = [data_fields(line, delimiter) for line in lines]
        # An empty field is a fault to report, not a sign of the wrong delimiter.
        shares = [
            sum(not field or parse_number(field) is not None for field in row) / len(row)
            for row in rows
            if row
        ]
        splits = delimiter is None or any(delimiter in line for line in lines[len(lines) // 2 :])
        return sum(shares), splits

    best = max(_DELIMITERS, key=fit)
    data = lines[len(lines) // 2 :]
    if best == "," and all(map(_ONE_DECIMAL_COMMA.fullmatch, data)):
        return None if any(map(_ONLY_A_FRACTION.search, lines)) else best
    if best == "\t" and _tabs_only_align([line for line in lines if "\t" in line]):
        return None
    return best


def _tabs_only_align(lines: list[str]) -> bool:
    """Tabs that indent or line up columns are white space; in a full grid they enclose cells."""
    filled = {tuple(map(bool, line.rstrip().split("\t"))) for line in lines}
    is_grid = len({line.count("\t") for line in lines}) == 1
    has_gaps = [not all(cells) for cells in filled]
    has_corner = len(lines) > 1 and "\t\t" not in "".join(lines) and not all(has_gaps)
    return any(has_gaps) and not has_corner and not (is_grid and len(filled) > 1)


def _find_data(head: Block, skip: int, delimiter: str | None) -> tuple[int, list[str], bool]:
    """Return where the data starts, the column names, and whether each row begins with a label."""
    candidates = (
        (k, fields)
        for k in range(skip, len(head.lines))
        if (fields := data_fields(head.lines[k], delimiter))
    )
    rows = [row for _, row in zip(range(_LINES_SAMPLED), candidates, strict=False)]
    if not rows:
        raise ValueError("the file holds no numbers")
    width = len(rows[-1][1])
    for position, (k, fields) in enumerate(rows):
        following = [(head.lines[j], row) for j, row in rows[position + 1 :]]
        if following and _heads_labelled_rows(fields, following):
            return rows[position + 1][0], fields, True
        if not _is_heading(fields, width):
            header = rows[position - 1][1] if position else []
            return k, header, False
    k = rows[0][0]
    raise ValueError(
        f"line {head.numbers[k]}: {quoted(head.lines[k])} is neither a row of numbers "
        "nor the header of a known matrix format"
    )


def _is_word(field: str) -> bool:
    return not (
        parse_number(field) is not None
        or _STARTS_LIKE_NUMBER.match(field)
        or _MISSING.fullmatch(field)
    )


def _is_heading(fields: list[str], width: int) -> bool:
    """Tell a title or column names from a first row with a fault, which must not be skipped."""
    fields = [field for field in fields if field]
    words = sum(map(_is_word, fields))
    if width == 1 and _ANNOTATED_VALUE.fullmatch(" ".join(fields)):
        return False
    if words == len(fields):
        return True
    if len(fields) != width and 2 * sum(map(bool, map(_PROSE.search, fields))) >= len(fields):
        return True
    return 2 * words > len(fields) or (len(fields) != width and _is_word(fields[0]))


def _heads_labelled_rows(fields: list[str], following: list[tuple[str, list[str]]]) -> bool:
    """Recognize the column names of a table with row labels, as pandas and R write it."""
    lines, rows = zip(*following, strict=True)
    width, labels = len(rows[0]), [row[0] for row in rows]
    if width < 2 or any(map(_is_word, filter(None, rows[0][1:]))):
        return False
    named = all(map(_is_word, fields))
    if len(fields) == width and not fields[0]:
        return named or (_counts_from_zero(fields[1:]) and _counts_from_zero(labels))
    if named and len(fields) == width - 1:
        is_numbered = fields[0] == "V1" and labels == [str(k + 1) for k in range(len(rows))]
        if is_numbered or all(map(_ONLY_LABEL_QUOTED.fullmatch, lines)):
            return True
    return named and len(fields) in (width - 1, width) and all(x and _is_word(x) for x in labels)


def _counts_from_zero(fields: list[str]) -> bool:
    return fields == [str(k) for k in range(len(fields))]
