"""What the sections of the speed benchmark share."""

import math
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..measuring import Failure, Result, value
from ..tables import Results, markdown_table, number

T = TypeVar("T")

PARDISO = ("pardiso", "pardiso-threaded")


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


def chosen(args: Namespace, usual: Sequence[str], tiny: Sequence[str]) -> list[str]:
    """Return a section's matrices. A part of a `usual` name in --matrices stands for that name."""
    if not args.matrices:
        return list(tiny if args.smoke else usual)
    return [name for part in args.matrices for name in [n for n in usual if part in n] or [part]]


def measured_by_rcp(results: Results) -> dict[str, Result]:
    """Return RCP's result for each matrix on this machine, or raise its failure."""
    ours = {name: row["rcp"] for name, row in results.items() if "rcp" in row}
    return {n: required(r) for n, r in ours.items() if getattr(r, "kind", None) != "skipped"}


def ratios_to(results: Results, peers: Sequence[str], figure: str) -> dict[str, float]:
    """Return, for each matrix, RCP's figure over the best that any of `peers` gave."""
    ratios = {}
    for name, row in results.items():
        given = {s: value(r, figure) for s, r in row.items() if not math.isnan(value(r, figure))}
        if "rcp" in given and (theirs := [given[peer] for peer in peers if peer in given]):
            ratios[name] = given["rcp"] / min(theirs)
    return ratios


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table under a heading."""
    cells = ([number(c) if isinstance(c, float) else c for c in row] for row in rows)
    print(f"\n### {title}\n\n{markdown_table(header, cells)}", flush=True)
