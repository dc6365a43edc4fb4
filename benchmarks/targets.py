"""What the sections of the speed benchmark share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from rcp_plugin.testing._tables import markdown_table
from rcp_plugin.testing._worker import Failure, Worker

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


Section = Callable[[argparse.Namespace], Iterator[Target]]


class MeasurementError(Exception):
    """A figure that a section cannot do without is missing."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(str(failure))
        self.failure = failure


def required(result: T | Failure) -> T:
    """Return a worker's result, or raise its failure."""
    if isinstance(result, Failure):
        raise MeasurementError(result)
    return result


def in_new_process(threads: int, function: Callable[..., T], *args: Any) -> T:
    """Return ``function(*args)`` from a process that has done nothing else."""
    with Worker(threads, settle=False) as worker:
        return required(worker.call(function, *args))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table under a heading."""
    print(f"\n### {title}\n\n{markdown_table(header, rows)}", flush=True)
