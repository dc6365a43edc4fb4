"""Rank 0's stand-in for vectors whose rows stay on the ranks where the caller has them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._solve.right_hand_sides import BLOCK_WIDTH
from .._types import Array, DType
from .layout import KeptRows, RowLayout
from .measures import SpreadKernels
from .ranks import Handle, Part, Ranks

# What these do to each rank's rows, they do to the whole.
_ENTRYWISE = (np.conjugate, np.absolute, np.isfinite)


def as_result(layout: RowLayout, handle: Handle, like: Any, dtype: DType | None = None) -> Any:
    """What a job has left under `handle`: an array, unless `like` is spread."""
    columns = SpreadColumns(layout, handle, like.shape[1], dtype or like.dtype)
    return columns if layout.is_spread(like) else columns.gathered()


def solve_callers_rows(layout: RowLayout, solve: Callable[[Any], Any]) -> None:
    """Overwrite each rank's `callers_rows` with its rows of the solution."""
    ranks, own = layout.ranks, layout.ranks.callers_rows
    assert own is not None
    count = _as_block(own).shape[1]
    for first in range(0, count, BLOCK_WIDTH):
        columns, handle = slice(first, first + BLOCK_WIDTH), ranks.new_handle()
        lengths = ranks.run(_take_callers_rows, [(handle.key, columns)] * ranks.size)
        cuts = np.cumsum([0, *lengths])
        given = layout if np.array_equal(cuts, layout.cuts) else RowLayout(ranks, cuts)
        b = SpreadColumns(given, handle, min(BLOCK_WIDTH, count - first), own.dtype)
        b.first_column = first if own.ndim == 2 else None
        # PETSc lets a block of right-hand sides be divided otherwise than the matrix is.
        if given is not layout:
            b.gathered()
        x = solve(b)
        ranks.run(_set_callers_rows, ((part, columns) for part in given.parts(x)))
        del b, x  # before the next block is taken


class SpreadColumns(KeptRows, NDArrayOperatorsMixin):
    """Passes, residuals, refinement and the few operations below leave the rows where they are.

    Any other use moves them to rank 0 for good, and is that of the array there. So the solver's
    rarer ways, such as those for a singular matrix, need not know of ranks.
    """

    ndim = 2

    def __init__(self, layout: RowLayout, handle: Handle, width: int, dtype: DType) -> None:
        self._layout, self.shape, self.dtype = layout, (int(layout.cuts[-1]), width), dtype
        self.size = self.shape[0] * width
        self.kernels = SpreadKernels(layout)
        self.handle = handle
        self._whole: Array | None = None

    def __len__(self) -> int:
        return self.shape[0]

    def reshape(self, shape: tuple[int, ...]) -> Any:
        return self if shape == self.shape else self.gathered().reshape(shape)

    def conj(self) -> Any:
        return np.conjugate(self) if self.dtype.kind == "c" else self

    def all(self) -> bool:
        return bool(np.logical_and.reduce(self).all())

    def any(self) -> bool:
        return bool(np.logical_or.reduce(self).any())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        layout, ranks = self._layout, self._layout.ranks
        if self.handle is not None and len(inputs) == 1 and not keywords:
            key = self.handle.key
            if method == "__call__" and ufunc in _ENTRYWISE:
                handle = ranks.new_handle()
                dtype = ranks.run(_entrywise, [(key, ufunc, handle.key)] * ranks.size)[0]
                return as_result(layout, handle, self, dtype)
            if method == "reduce" and ufunc in (np.maximum, np.logical_and, np.logical_or):
                return ufunc.reduce(np.vstack(ranks.run(_reduced, [(key, ufunc)] * ranks.size)))
        if "out" in keywords:
            keywords["out"] = tuple(map(_on_rank_zero, keywords["out"]))
        return getattr(ufunc, method)(*map(_on_rank_zero, inputs), **keywords)

    def gathered(self) -> Array:
        if self._whole is None:
            arguments = ((part,) for part in self._layout.parts(self))
            self._whole = np.concatenate(self._layout.ranks.run(Ranks.own, arguments))
            self.handle = None
        return self._whole

    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Array:
        return self.gathered().astype(dtype or self.dtype, copy=bool(copy))

    def __dlpack__(self, **keywords: Any) -> Any:
        """How the core reads it, for factors that are not spread."""
        return self.gathered().__dlpack__(**keywords)

    def __getitem__(self, index: Any) -> Any:
        return self.gathered()[index]

    def __setitem__(self, index: Any, values: Any) -> None:
        self.gathered()[index] = values

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self.gathered(), name)


def _on_rank_zero(value: Any) -> Any:
    return value.gathered() if isinstance(value, SpreadColumns) else value


def _entrywise(ranks: Ranks, key: int, ufunc: np.ufunc, result_key: int) -> DType:
    with np.errstate(all="ignore"):
        ranks.kept[result_key] = result = ufunc(ranks.kept[key])
    return result.dtype


def _reduced(ranks: Ranks, key: int, ufunc: np.ufunc) -> Array:
    rows = ranks.kept[key]
    return ufunc.reduce(rows, keepdims=True) if len(rows) else rows


def _as_block(rows: Array | None) -> Array:
    assert rows is not None
    return rows if rows.ndim == 2 else rows[:, None]


def _take_callers_rows(ranks: Ranks, key: int, columns: slice) -> int:
    ranks.kept[key] = block = _as_block(ranks.callers_rows)[:, columns].copy()
    return len(block)


def _set_callers_rows(ranks: Ranks, part: Part, columns: slice) -> None:
    _as_block(ranks.callers_rows)[:, columns] = ranks.own(part)
