"""Performance profiles (Dolan and Moré, 2002) of the sparse solvers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._panel import PANEL, load_local
from .._sparse import SparseMeasures
from .._sparse_solvers import SPARSE_SOLVERS
from .._store import MatrixUnavailableError
from .._tables import milliseconds
from .._worker import Failure
from . import _plots
from ._bench import SPARSE_TIMEOUT_SECONDS, Bench
from ._page import Section, Table
from ._sweep import number, value

_ACCURATE = 1e-14


def ratios_to_best(costs: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """Divide each solver's cost on each problem by the least one. A failure, NaN, stays NaN."""
    table = np.array(list(costs.values()), dtype=np.float64)
    return dict(zip(costs, table / np.fmin.reduce(table, axis=0), strict=True))


class Race:
    """Every installed sparse solver on every panel matrix that is on this machine."""

    def __init__(self, bench: Bench) -> None:
        self.names: list[str] = []
        self.notes: list[str] = []
        by_solver: dict[str, list[SparseMeasures | Failure]] = {s: [] for s in SPARSE_SOLVERS}
        for name in ("helmholtz:8x8", "control:4x4") if bench.tiny else PANEL:
            try:
                A = load_local(name)
            except MatrixUnavailableError as error:
                self.notes.append(f"skipped: {error}")
                continue
            self.names.append(name)
            for solver, results in by_solver.items():
                results.append(result := bench.sparse(solver, name, A))
                if isinstance(result, Failure):
                    where = "" if result.kind == "skipped" else f" on {name}"
                    self.notes.append(f"{solver}{where}: {result}")
        by_solver["mumps"] = [
            min(pair, key=lambda result: getattr(result, "total", math.inf))
            for pair in zip(by_solver["mumps"], by_solver.pop("mumps-scotch"), strict=True)
        ]
        self.results = {
            _plots.NAMES.get(solver, solver): results
            for solver, results in by_solver.items()
            if any(getattr(result, "kind", None) != "skipped" for result in results)
        }

    def values(self, measure: str, largest_error: float = math.inf) -> dict[str, list[float]]:
        """Return each solver's figures, with NaN where it failed or was not accurate enough."""
        return {
            label: [
                value(result, measure)
                if value(result, "backward_error") <= largest_error
                else math.nan
                for result in results
            ]
            for label, results in self.results.items()
        }

    def draw(self, ax: Any, title: str, measure: str, largest_error: float = math.inf) -> None:
        """Draw one performance profile."""
        ratios = ratios_to_best(self.values(measure, largest_error))
        _plots.distribution(ax, title, "within this factor of the best", ratios, 1)


def _cell(result: SparseMeasures | Failure) -> str:
    if isinstance(result, Failure):
        return result.kind
    return f"{milliseconds(result.total)} / {number(result.backward_error)}"


def sparse(bench: Bench) -> Section:
    race = Race(bench)
    figure, axes = _plots.panels(2, 2)
    figure.set_figwidth(11)
    race.draw(axes[0], "total time", "total")
    race.draw(
        axes[1], f"total time, counting backward errors up to {_ACCURATE:g}", "total", _ACCURATE
    )
    race.draw(axes[2], "entries of the factors", "entries")
    _plots.distribution(axes[3], "backward error", "at most", race.values("backward_error"), 1e-20)
    cells = (map(_cell, results) for results in race.results.values())
    return Section(
        "Performance profiles of the sparse solvers",
        f"Analysis, factorization and one solve on {len(race.names)} matrices, each solver with "
        "its default solve: RCP's refines and checks, and no refinement is asked of the others. "
        "MUMPS counts with the better of two orderings, and splu stores both L and U. A run that "
        f"fails or passes {SPARSE_TIMEOUT_SECONDS} s is never reached. Higher is better.",
        figure=_plots.shared_legend(figure),
        tables=[
            Table(
                "Total time in ms / backward error",
                ["matrix", *race.results],
                list(zip(race.names, *cells, strict=True)),
            )
        ],
        notes=list(dict.fromkeys(race.notes)),
    )
