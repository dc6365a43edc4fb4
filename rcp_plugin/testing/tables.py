"""Measurements as tables of text, which read well in a terminal and are valid Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence

from .measuring import Failure, Result, trouble, value

Results = Mapping[str, Mapping[str, Result]]
"""For each matrix, the result of each solver."""

_TIMES = ("seconds", "total", "refactor", "solve_one", "solve_many", "analyse", "factor")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as a table with aligned columns."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def number(figure: float) -> str:
    """Return a count in full, any other figure to about three digits, and NaN as a dash."""
    if isinstance(figure, int):
        return f"{figure:,}"
    if math.isnan(figure):
        return "-"
    return format(figure, ".0f" if 100 <= figure < 1e6 else ".3g" if figure > 1e-4 else ".1e")


def cell(result: Result, figure: str) -> str:
    """Return one figure of a result, a time in milliseconds, or what became of a failed run."""
    if isinstance(result, Failure):
        return result.kind
    return number(value(result, figure) * (1e3 if figure in _TIMES else 1))


def troubles(results: Results) -> list[str]:
    """Return a line for each run without a solution, and one for each reason to skip some."""
    lines = (
        str(why) if why.kind == "skipped" else f"{solver} on {name}: {why}"
        for name, row in results.items()
        for solver, result in row.items()
        if (why := trouble(result))
    )
    return list(dict.fromkeys(lines))
