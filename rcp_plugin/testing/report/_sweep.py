"""Several dense solvers on one of the paper's types, over a range of orders."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..measuring import Runner, value
from ..rivals import DENSE_SOLVERS
from ..tables import number, troubles
from . import _plots
from ._page import Table

# For each label, a solver and its options.
Variants = Mapping[str, tuple[str, Mapping[str, Any]]]

ALL_SOLVERS: Variants = {_plots.NAMES[solver]: (solver, {}) for solver in DENSE_SOLVERS}
TITLES = {"seconds": "seconds", **_plots.MEASURES}
TIMEOUT_SECONDS = 300


class Sweep:
    """The results by matrix and label."""

    def __init__(
        self,
        runner: Runner,
        kind: int,
        orders: Sequence[int],
        variants: Variants = ALL_SOLVERS,
        *,
        seeds: int = 1,
        timed: bool = False,
    ) -> None:
        self.kind, self.labels = kind, list(variants)
        self.orders, seeds = ((20, 40), 1) if runner.smoke else (orders, seeds)
        self._names = [[f"type{kind}:{n}:{seed}" for seed in range(seeds)] for n in self.orders]
        settings: Any = {"timed": timed, "runs": 9 if timed else 1, "timeout": TIMEOUT_SECONDS}
        self._results = {
            name: {
                label: runner.dense(solver, name, **settings, **options)
                for label, (solver, options) in variants.items()
            }
            for names in self._names
            for name in names
        }

    def curve(self, label: str, measure: str) -> Any:
        """Return the median over the seeds for each order."""
        values = [[value(self._results[m][label], measure) for m in row] for row in self._names]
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
        return troubles(self._results)
