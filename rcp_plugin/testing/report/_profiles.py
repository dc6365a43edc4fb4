"""Performance profiles (Dolan and Moré, 2002) of the sparse solvers."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..matrices import PANEL
from ..measuring import Failure, Result, Runner, value
from ..rivals import SPARSE_SOLVERS
from ..tables import Results, cell, troubles
from . import _plots
from ._page import Section, Table

_ACCURATE = 1e-14
_TIMEOUT_SECONDS = 20


def ratios_to_best(costs: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """Divide each solver's cost on each problem by the least one. A failure, NaN, stays NaN."""
    table = np.array(list(costs.values()), dtype=np.float64)
    return dict(zip(costs, table / np.fmin.reduce(table, axis=0), strict=True))


def _ran(result: Result) -> bool:
    return getattr(result, "kind", None) != "skipped"


def _by_solver(results: Results) -> dict[str, list[Result]]:
    """Return the results of each installed solver, with the faster of its orderings."""
    columns = {solver: [row[solver] for row in results.values()] for solver in SPARSE_SOLVERS}
    for solver, other in (("mumps", "mumps-scotch"), ("pardiso", "pardiso-threaded")):
        columns[solver] = [
            min(pair, key=lambda result: getattr(result, "total", math.inf))
            for pair in zip(columns[solver], columns.pop(other), strict=True)
        ]
    return {_plots.NAMES.get(s, s): c for s, c in columns.items() if any(map(_ran, c))}


def _cell(result: Result) -> str:
    if isinstance(result, Failure):
        return result.kind
    return f"{cell(result, 'total')} / {cell(result, 'backward_error')}"


def sparse(runner: Runner) -> Section:
    measure = functools.partial(runner.sparse, runs=5, phases=False, timeout=_TIMEOUT_SECONDS)
    names = ("helmholtz:8x8", "control:4x4") if runner.smoke else PANEL
    results = {name: {s: measure(s, name) for s in SPARSE_SOLVERS} for name in names}
    here = {name: row for name, row in results.items() if _ran(row["rcp"])}
    columns = _by_solver(here)

    def values(figure: str, limit: float = math.inf) -> dict[str, list[float]]:
        return {
            label: [
                value(r, figure) if value(r, "backward_error") <= limit else math.nan for r in c
            ]
            for label, c in columns.items()
        }

    figure, axes = _plots.panels(2, 2)
    figure.set_figwidth(11)
    profiles = {
        "total time": values("total"),
        f"total time, counting backward errors up to {_ACCURATE:g}": values("total", _ACCURATE),
        "entries of the factors": values("entries"),
    }
    for ax, (title, costs) in zip(axes, profiles.items(), strict=False):
        _plots.distribution(ax, title, "within this factor of the best", ratios_to_best(costs), 1)
    _plots.distribution(axes[3], "backward error", "at most", values("backward_error"), 1e-20)
    rows = list(zip(here, *(map(_cell, column) for column in columns.values()), strict=True))
    return Section(
        "Performance profiles of the sparse solvers",
        f"Analysis, factorization and one solve on {len(here)} matrices, each solver with "
        "its default solve: RCP's refines and checks, and no refinement is asked of the others. "
        "MUMPS and PARDISO count with the faster of two orderings, and splu stores both L and U. "
        f"A run that fails or passes {_TIMEOUT_SECONDS} s is never reached. Higher is better.",
        figure=_plots.shared_legend(figure),
        tables=[Table("Total time in ms / backward error", ["matrix", *columns], rows)],
        notes=troubles(results),
    )
