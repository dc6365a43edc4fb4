"""Residuals in twice the working precision, with a block of rows on each rank."""

import itertools

import numpy as np

from .. import _core
from .._types import Array, Indices
from .ranks import Ranks


class SpreadPattern:
    """Rank 0's side. A row stays whole, as parts of its sum would each be rounded."""

    def __init__(self, ranks: Ranks, starts: Array, columns: Indices) -> None:
        self.ranks, self.handle = ranks, ranks.new_handle()
        cuts = starts.searchsorted(np.linspace(0, starts[-1], ranks.size + 1))
        cuts[-1] = starts.size - 1
        self.rows = list(itertools.starmap(slice, itertools.pairwise(cuts)))
        self.entries = list(itertools.starmap(slice, itertools.pairwise(starts[cuts])))
        shares = (
            (self.handle.key, starts[rows.start : rows.stop + 1] - own.start, columns[own])
            for rows, own in zip(self.rows, self.entries, strict=True)
        )
        self.needed = ranks.run(_keep_pattern, shares)
        """For each rank, the rows of x that it multiplies."""


class SpreadRows:
    def __init__(self, pattern: SpreadPattern, values: Array) -> None:
        self._pattern, self._handle = pattern, pattern.ranks.new_handle()
        keys = pattern.handle.key, self._handle.key
        pattern.ranks.run(_keep_values, ((*keys, values[own]) for own in pattern.entries))

    def residual(self, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
        pattern = self._pattern
        shares = (
            (self._handle.key, x.take(needed, axis=0), b[rows], threads)
            for needed, rows in zip(pattern.needed, pattern.rows, strict=True)
        )
        residuals, bounds = zip(*pattern.ranks.run(_residual, shares), strict=True)
        return np.concatenate(residuals), np.concatenate(bounds)


def _keep_pattern(ranks: Ranks, key: int, starts: Array, columns: Indices) -> Array:
    lowest = columns.min() if columns.size else 0
    is_needed = np.zeros(columns.max(initial=0) - lowest + 1, bool)
    is_needed[columns - lowest] = True
    needed = np.flatnonzero(is_needed) + lowest
    local = (np.cumsum(is_needed, dtype=np.int32) - np.int32(1))[columns - lowest]
    # The core takes a square matrix.
    ranks.kept[key] = np.pad(starts, (0, max(0, needed.size + 1 - starts.size)), "edge"), local
    return needed


def _keep_values(ranks: Ranks, pattern_key: int, key: int, values: Array) -> None:
    ranks.kept[key] = values, *ranks.kept[pattern_key]


def _residual(ranks: Ranks, key: int, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
    values, starts, columns = ranks.kept[key]
    square_x, square_b = np.zeros((2, starts.size - 1, b.shape[1]), b.dtype)
    square_x[: len(x)], square_b[: len(b)] = x, b
    residual, bound = _core.sparse_residual(values, starts, columns, square_x, square_b, threads)
    return residual[: len(b)], bound[: len(b)]
