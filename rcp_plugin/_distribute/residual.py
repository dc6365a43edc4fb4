"""Residuals in twice the working precision, with a block of rows on each rank."""

import itertools

import numpy as np

from .. import _core
from .._input.arrays import CompressedRows
from .._types import Array, Indices
from .ranks import Ranks


class SpreadRows:
    """Rank 0's side. A row stays whole, as parts of its sum would each be rounded."""

    def __init__(self, ranks: Ranks, rows: CompressedRows) -> None:
        self._ranks, self._handle = ranks, ranks.new_handle()
        values, starts, columns, _ = rows
        cuts = starts.searchsorted(np.linspace(0, starts[-1], ranks.size + 1))
        cuts[-1] = starts.size - 1
        self._blocks = list(itertools.starmap(slice, itertools.pairwise(cuts)))

        def share(block: slice) -> tuple[int, Array, Array, Indices]:
            own = slice(starts[block.start], starts[block.stop])
            own_starts = starts[block.start : block.stop + 1] - own.start
            return self._handle.key, values[own], own_starts, columns[own]

        self._needed = ranks.run(_keep_rows, map(share, self._blocks))

    def residual(self, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
        shares = (
            (self._handle.key, x.take(needed, axis=0), b[block], threads)
            for needed, block in zip(self._needed, self._blocks, strict=True)
        )
        residuals, bounds = zip(*self._ranks.run(_residual, shares), strict=True)
        return np.concatenate(residuals), np.concatenate(bounds)


def _keep_rows(ranks: Ranks, key: int, values: Array, starts: Array, columns: Indices) -> Array:
    """Returns the rows of x that these rows need."""
    lowest = columns.min() if columns.size else 0
    is_needed = np.zeros(columns.max(initial=0) - lowest + 1, bool)
    is_needed[columns - lowest] = True
    needed = np.flatnonzero(is_needed) + lowest
    local = (np.cumsum(is_needed, dtype=np.int32) - np.int32(1))[columns - lowest]
    # The core takes a square matrix.
    starts = np.pad(starts, (0, max(0, needed.size + 1 - starts.size)), mode="edge")
    ranks.kept[key] = values, starts, local
    return needed


def _residual(ranks: Ranks, key: int, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
    values, starts, columns = ranks.kept[key]
    square_x, square_b = np.zeros((2, starts.size - 1, b.shape[1]), b.dtype)
    square_x[: len(x)], square_b[: len(b)] = x, b
    residual, bound = _core.sparse_residual(values, starts, columns, square_x, square_b, threads)
    return residual[: len(b)], bound[: len(b)]
