"""What the sections of the speed benchmark share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..measuring import Failure
from ..tables import markdown_table, number

T = TypeVar("T")


@dataclass(frozen=True)
class Target:
    """A measured figure and its limit."""

    work: str
    limit: float
    unit: str
    measured: float
    at_least: bool = False
    note: str = ""

    def row(self) -> list[str]:
        met = self.measured >= self.limit if self.at_least else self.measured <= self.limit
        goal = f"at {'least' if self.at_least else 'most'} {self.limit:g} {self.unit}"
        figure = f"{self.measured:.3g}" + (f" ({self.note})" if self.note else "")
        return [self.work, goal.strip(), figure, "yes" if met else "NO"]


def worst(work: str, limit: float, unit: str, figures: Mapping[str, float]) -> Target:
    """Return the target for the largest of the figures, which are by matrix."""
    name = max(figures, key=figures.__getitem__)
    return Target(f"{work}, worst matrix", limit, unit, figures[name], note=name)


class MeasurementError(Exception):
    """A figure that a section cannot do without is missing. Its argument is the `Failure`."""


def required(result: T | Failure) -> T:
    """Return a worker's result, or raise its failure."""
    if isinstance(result, Failure):
        raise MeasurementError(result)
    return result


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table under a heading."""
    cells = ([number(c) if isinstance(c, float) else c for c in row] for row in rows)
    print(f"\n### {title}\n\n{markdown_table(header, cells)}", flush=True)
