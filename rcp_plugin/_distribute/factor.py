"""Rank 0's side of factors that are spread over the ranks, with the jobs that it gives them."""

import dataclasses
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._analyse.ordering import Structure
from .._types import Array, Indices, Scale
from .columns import as_result
from .elimination import Elimination, Piece, Request, prepared
from .layout import RowLayout
from .mapping import Mapping
from .plan import Tasks, plan
from .ranks import Part, Ranks
from .residual import SpreadPattern
from .routes import Routes, plan_routes
from .substitution import substitute

# How the pieces' figures combine: those of `_core.FactorSummary`, and of its counts.
_SUMMARY = dict.fromkeys(["positive", "negative", "zero", "entries", "bytes", "flops"], sum) | {
    "largest_pivot": max
}
_COUNTS = dict.fromkeys(
    ["two_by_two", "delayed", "dependent", "sketch_refreshes", "column_moves"], sum
) | dict.fromkeys(["largest_multiplier", "amplification"], max)


class Share(NamedTuple):
    """What one rank did."""

    flops: float
    entries: int
    bytes: int
    """Of its part of the factors."""
    delayed_to_others: int


class SpreadTree:
    """The ranks' tasks for one pattern."""

    def __init__(self, layout: RowLayout, structure: Structure, mapping: Mapping) -> None:
        ranks = layout.ranks
        self.layout, self.handle, self.order = layout, ranks.new_handle(), structure.fronts.order
        tasks, self.sources = plan(structure, mapping)
        ranks.run(_keep_tasks, ((self.handle.key, own) for own in tasks))
        self._pattern, self.fronts = structure.pattern, structure.fronts
        self._row_pattern: SpreadPattern | None = None

    def row_pattern(self) -> SpreadPattern:
        """For residuals."""
        if self._row_pattern is None:
            self._row_pattern = SpreadPattern(
                self.layout, self._pattern.starts, self._pattern.columns
            )
        return self._row_pattern


def _keep_tasks(ranks: Ranks, key: int, tasks: Tasks) -> None:
    ranks.kept[key] = tasks, [prepared(subtrees) for subtrees in tasks.subtrees]


@dataclasses.dataclass(slots=True)
class _Report:
    rows: Indices
    figures: dict[str, Any]
    largest_entry: float
    delay_flops: float
    share: Share


class SpreadFactor:
    """Stands in for a `_core.Factor`, but for L itself. The pivots are listed rank by rank."""

    def __init__(
        self,
        tree: SpreadTree,
        values: Array,
        scale: Scale,
        request: Request,
        on_rank_zero: Callable[[], "_core.Factor"],
    ) -> None:
        self._layout, self._ranks, self._on_rank_zero = tree.layout, tree.layout.ranks, on_rank_zero
        self._handle = self._ranks.new_handle()
        keys = tree.handle.key, self._handle.key
        numbers = (
            [(values.take(source.entries), scale.take(source.labels)) for source in sources]
            for sources in tree.sources
        )
        reports = self._ranks.run(_factor, ((*keys, request, own) for own in numbers))
        self._labels = [tree.order[report.rows] for report in reports]
        self._routes = self._ranks.new_handle()
        routes = plan_routes(self._layout.cuts, self._labels)
        self._ranks.run(_keep_routes, ((self._routes.key, own) for own in routes))
        self.most_delay_flops = max(report.delay_flops for report in reports)
        """Of any one rank."""
        self._pivots: Array | None = None
        self.shares = [report.share for report in reports]
        figures = [report.figures for report in reports]
        self.summary = SimpleNamespace(
            **_combined(_SUMMARY, figures),
            counts=SimpleNamespace(**_combined(_COUNTS, figures)),
            largest_entry=max(report.largest_entry for report in reports),
        )

    def permutation(self) -> Array:
        return np.concatenate(self._labels)

    def diagonal(self) -> Array:
        return self._gathered_pivots()[0].copy()

    def below(self) -> Array:
        return self._gathered_pivots()[1].copy()

    def null_projector(self, units: Scale, threads: int) -> "_core.Factor":
        return self._on_rank_zero().null_projector(units, threads)

    def _gathered_pivots(self) -> Array:
        if self._pivots is None:
            parts = self._ranks.run(_pivots, [(self._handle.key,)] * self._ranks.size)
            self._pivots = np.hstack([piece for part in parts for piece in part])
        return self._pivots

    def solve(
        self, b: Any, scale: Scale | None, threads: int, middle: Array | None
    ) -> tuple[Any, bool]:
        layout, x = self._layout, self._ranks.new_handle()
        ends = np.cumsum([labels.size for labels in self._labels])
        middles = [None] * ends.size if middle is None else np.hsplit(middle, ends[:-1])
        scale_key = None if scale is None else layout.constant(scale)
        keys = self._handle.key, self._routes.key, scale_key, x.key
        shares = ((*keys, threads, *own) for own in zip(layout.parts(b), middles, strict=True))
        finite = all(self._ranks.run(_solve, shares))
        return as_result(layout, x, b), finite


def _scaled_rows(block: Array, scale: Scale | None) -> Array:
    if scale is None:
        return block
    with np.errstate(all="ignore"):
        return (block * scale[:, None]).astype(block.dtype, copy=False)


def _combined(rules: dict[str, Any], parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: rule([0, *(part[name] for part in parts)]) for name, rule in rules.items()}


def _figures(piece: Piece) -> dict[str, Any]:
    summary = piece.factor.summary
    counts = {name: getattr(summary.counts, name) for name in _COUNTS}
    return {name: getattr(summary, name) for name in _SUMMARY} | counts


def _factor(
    ranks: Ranks, tasks_key: int, key: int, request: Request, numbers: list[tuple[Array, Scale]]
) -> _Report:
    elimination = Elimination(ranks.mailbox, request)
    tasks, trees = ranks.kept[tasks_key]
    elimination.run(tasks, trees, numbers)
    ranks.kept[key] = pieces = elimination.pieces
    rows = np.concatenate([np.empty(0, np.int32), *(one.rows[: one.pivots] for one in pieces)])
    figures = _combined(_SUMMARY | _COUNTS, [_figures(piece) for piece in pieces])
    flops = figures["flops"] + elimination.update_flops
    share = Share(flops, figures["entries"], figures["bytes"], elimination.delayed_to_others)
    return _Report(rows, figures, elimination.largest_entry, elimination.delay_flops, share)


def _pivots(ranks: Ranks, key: int) -> list[Array]:
    return [
        np.array([piece.factor.diagonal(), piece.factor.below()])[:, : piece.pivots]
        for piece in ranks.kept[key]
    ]


def _keep_routes(ranks: Ranks, key: int, routes: Routes) -> None:
    ranks.kept[key] = routes


def _solve(
    ranks: Ranks,
    key: int,
    routes_key: int,
    scale_key: int | None,
    x_key: int,
    threads: int,
    b: Part,
    middle: Array | None,
) -> bool:
    mailbox, routes = ranks.mailbox, ranks.kept[routes_key]
    scale = None if scale_key is None else ranks.kept[scale_key]
    by_pivot = routes.fetch(mailbox, _scaled_rows(ranks.own(b), scale))
    by_pivot = substitute(mailbox, ranks.kept[key], by_pivot, threads, middle)
    ranks.kept[x_key] = x = _scaled_rows(routes.hand_back(mailbox, by_pivot), scale)
    return bool(np.isfinite(x).all())
