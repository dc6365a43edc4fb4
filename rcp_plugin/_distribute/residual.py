"""Residuals in twice the working precision, each row on the rank where the caller has it."""

import itertools
from typing import Any

import numpy as np

from .. import _core
from .._input.arrays import compressed_rows
from .._types import Array, Indices
from .columns import as_result
from .layout import RowLayout
from .ranks import Part, Ranks
from .routes import Routes, plan_routes


class SpreadPattern:
    """Rank 0's side. A row stays whole, as parts of its sum would each be rounded."""

    def __init__(self, layout: RowLayout, starts: Array, columns: Indices) -> None:
        ranks, cuts = layout.ranks, layout.cuts
        self.layout, self.handle = layout, ranks.new_handle()
        self.entries = list(itertools.starmap(slice, itertools.pairwise(starts[cuts])))
        shares = (
            (self.handle.key, starts[first : end + 1] - own.start, columns[own])
            for (first, end), own in zip(itertools.pairwise(cuts), self.entries, strict=True)
        )
        routes = plan_routes(cuts, ranks.run(_keep_pattern, shares))
        ranks.run(_keep_routes, ((self.handle.key, own) for own in routes))


class SpreadRows:
    def __init__(self, pattern: SpreadPattern, values: Array) -> None:
        self._layout, self._handle = pattern.layout, pattern.layout.ranks.new_handle()
        keys = pattern.handle.key, self._handle.key
        self._layout.ranks.run(_keep_values, ((*keys, values[own]) for own in pattern.entries))

    def residual(self, x: Any, b: Any, threads: int) -> tuple[Any, Any]:
        layout = self._layout
        residual, bound = layout.ranks.new_handle(), layout.ranks.new_handle()
        shares = (
            (self._handle.key, *own, threads, residual.key, bound.key)
            for own in zip(layout.parts(x), layout.parts(b), strict=True)
        )
        layout.ranks.run(_residual, shares)
        return as_result(layout, residual, x), as_result(layout, bound, x, np.finfo(x.dtype).dtype)

    def product(self, x: Any) -> Any:
        layout, product = self._layout, self._layout.ranks.new_handle()
        shares = ((self._handle.key, own, product.key) for own in layout.parts(x))
        layout.ranks.run(_product, shares)
        return as_result(layout, product, x)


def spread_rows(layout: RowLayout, matrix: Any) -> SpreadRows:
    values, starts, columns, _ = compressed_rows(matrix.tocsr())
    return SpreadRows(SpreadPattern(layout, starts, columns), values)


def _keep_pattern(ranks: Ranks, key: int, starts: Array, columns: Indices) -> Array:
    """Returns the rows of x that this rank multiplies."""
    lowest = columns.min() if columns.size else 0
    is_needed = np.zeros(columns.max(initial=0) - lowest + 1, bool)
    is_needed[columns - lowest] = True
    needed = np.flatnonzero(is_needed) + lowest
    local = (np.cumsum(is_needed, dtype=np.int32) - np.int32(1))[columns - lowest]
    # The core takes a square matrix.
    ranks.kept[key] = np.pad(starts, (0, max(0, needed.size + 1 - starts.size)), "edge"), local
    return needed


def _keep_routes(ranks: Ranks, key: int, routes: Routes) -> None:
    ranks.kept[key] += (routes,)


def _keep_values(ranks: Ranks, pattern_key: int, key: int, values: Array) -> None:
    ranks.kept[key] = values, *ranks.kept[pattern_key]


def _own_residual(ranks: Ranks, key: int, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
    values, starts, columns, routes = ranks.kept[key]
    x = routes.fetch(ranks.mailbox, x)
    square_x, square_b = np.zeros((2, starts.size - 1, b.shape[1]), b.dtype)
    square_x[: len(x)], square_b[: len(b)] = x, b
    residual, bound = _core.sparse_residual(values, starts, columns, square_x, square_b, threads)
    return residual[: len(b)], bound[: len(b)]


def _residual(
    ranks: Ranks, key: int, x: Part, b: Part, threads: int, residual_key: int, bound_key: int
) -> None:
    found = _own_residual(ranks, key, ranks.own(x), ranks.own(b), threads)
    ranks.kept[residual_key], ranks.kept[bound_key] = found


def _product(ranks: Ranks, key: int, part: Part, product_key: int) -> None:
    x = ranks.own(part)
    ranks.kept[product_key] = -_own_residual(ranks, key, x, np.zeros_like(x), 1)[0]
