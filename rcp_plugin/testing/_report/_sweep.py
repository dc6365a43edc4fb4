"""Several dense solvers on one of the paper's types, over a range of orders."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._dense import DENSE_SOLVERS
from .._worker import Failure
from . import _plots
from ._bench import Bench
from ._page import Table

# For each label, a solver and its options.
Variants = Mapping[str, tuple[str, Mapping[str, Any]]]

ALL_SOLVERS: Variants = {_plots.NAMES[solver]: (solver, {}) for solver in DENSE_SOLVERS}
TITLES = {"seconds": "seconds", **_plots.MEASURES}


def value(result: object, measure: str) -> float:
    """Return one measure of a result, or NaN if the solver gave none."""
    figure = getattr(result, measure, None)
    return math.nan if figure is None else figure


def number(figure: float) -> str:
    """Return a figure for a table."""
    if math.isnan(figure):
        return "-"
    return (
        f"{figure:.0f}"
        if 100 <= figure < 1e5
        else f"{figure:.3g}"
        if figure > 1e-4
        else f"{figure:.1e}"
    )


def trouble(result: object) -> str | None:
    """Return why a result lacks a figure, if it does."""
    if isinstance(result, Failure):
        return str(result)
    return (
        "no solution (a pivot is exactly zero)"
        if math.isnan(value(result, "backward_error"))
        else None
    )


class Sweep:
    """The results by label, order and seed of the matrix."""

    def __init__(
        self,
        bench: Bench,
        kind: int,
        orders: Sequence[int],
        variants: Variants = ALL_SOLVERS,
        *,
        seeds: int = 1,
        timed: bool = False,
    ) -> None:
        self.kind, self.orders, self.labels = kind, bench.orders(*orders), list(variants)
        self._seeds = range(1 if bench.tiny else seeds)
        self._results = {
            (label, n, seed): bench.dense(solver, (kind, n, seed), timed=timed, **options)
            for n in self.orders
            for seed in self._seeds
            for label, (solver, options) in variants.items()
        }

    def curve(self, label: str, measure: str) -> Any:
        """Return the median over the seeds for each order."""
        values = [
            [value(self._results[label, n, seed], measure) for seed in self._seeds]
            for n in self.orders
        ]
        return np.median(values, axis=1)

    def draw(self, ax: Any, measure: str, title: str | None = None) -> None:
        """Draw one measure of all variants."""
        curves = {label: self.curve(label, measure) for label in self.labels}
        _plots.over_order(ax, title or TITLES[measure], self.orders, curves)

    def figure(self, measures: Iterable[str] = _plots.MEASURES) -> Any:
        """Return a row of plots, one for each measure."""
        measures = list(measures)
        figure, axes = _plots.panels(1, len(measures))
        for ax, measure in zip(axes, measures, strict=True):
            self.draw(ax, measure)
        return _plots.shared_legend(figure)

    def table(self, measures: Iterable[str] = _plots.MEASURES, position: int = -1) -> Table:
        """Return the figures at one of the orders, by default the largest."""
        measures = list(measures)
        return Table(
            f"Type {self.kind}, n = {self.orders[position]}",
            ["", *(TITLES[measure] for measure in measures)],
            [
                [label, *(number(self.curve(label, measure)[position]) for measure in measures)]
                for label in self.labels
            ],
        )

    def notes(self) -> list[str]:
        """Return a line for each run that lacks a figure."""
        return [
            f"{label} on Type {self.kind}, n = {n}, seed {seed}: {why}"
            for (label, n, seed), result in self._results.items()
            if (why := trouble(result))
        ]
