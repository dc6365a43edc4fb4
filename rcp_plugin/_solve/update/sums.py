"""A plus its short terms, summed with three times the digits of a double and rounded once.

So no number of updates leaves a drift, and a term that is taken away again leaves nothing.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ... import _core
from ..._input.budget import require_memory
from ..._input.entries import on_pattern, places_among, rows_of
from ..._input.options import Options
from ..._types import Array, DType, Indices, in_double
from .terms import Terms

# Of an entry of the lower triangle, while it is summed and rounded, in numbers of the matrix.
_NUMBERS_FOR_AN_ENTRY = 24


class Sums(NamedTuple):
    """Of the terms alone: the lower triangle by rows, with three parts for each entry."""

    parts: Array
    columns: Indices
    starts: Array

    @classmethod
    def none(cls, size: int) -> "Sums":
        return cls(np.empty((0, 3)), np.empty(0, np.int32), np.zeros(size + 1, np.int64))

    def plus(self, terms: Terms, hermitian: bool, options: Options) -> "Sums":
        longest = int(terms.lengths.max(initial=0))
        needed = _NUMBERS_FOR_AN_ENTRY * terms.values.itemsize * longest**2 // 2
        require_memory(needed, f"the outer product of a column of {longest:,} nonzeros", options)
        by_rows = terms.columns(self.starts.size - 1).tocsr()
        parts, columns, starts = _core.add_outer_products(
            *terms.arrays,
            hermitian=hermitian,
            terms=by_rows.indices.astype(np.int32),
            term_starts=by_rows.indptr.astype(np.int64),
            parts=self.parts.astype(terms.values.dtype, copy=False),
            columns=self.columns,
            row_starts=self.starts,
        )
        return Sums(parts.reshape(-1, 3), columns, starts)


def rounded_sum(given: Any, sums: Sums, dtype: DType, hermitian: bool) -> tuple[Any, Any]:
    """In that type and in the form of `given`; and what the rounding dropped, or None."""
    rows, columns, parts = rows_of(sums.starts), sums.columns, sums.parts
    below, mirrors = rows != columns, parts
    if hermitian and parts.dtype.kind == "c":
        parts, mirrors = np.where(below[:, None], parts, parts.real), parts.conj()
    high, middle, low = (np.concatenate([parts[:, k], mirrors[:, k][below]]) for k in range(3))
    rows, columns = np.concatenate([rows, columns[below]]), np.concatenate([columns, rows[below]])
    if isinstance(given, np.ndarray):
        total = np.array(given, dtype, order="C")
        values, places = total.reshape(-1), rows.astype(np.intp) * len(total) + columns
    else:
        total, places = _with_entries(given, rows, columns, dtype)
        values = total.data

    with np.errstate(all="ignore"):
        first, carried = _two_sum(values[places].astype(in_double(dtype)), high)
        second, rest = _two_sum(carried, middle)
        leading, carried = _two_sum(first, second)
        rest += carried + low
        values[places] = rounded = (leading + rest).astype(dtype)
        rest += leading - rounded
    if not np.isfinite(rest).all():
        raise OverflowError(f"the updated matrix overflows {dtype}")
    if not rest.any():
        return total, None
    if isinstance(given, np.ndarray):
        tail = np.zeros(total.shape, rest.dtype)
        tail.reshape(-1)[places] = rest
        return total, tail
    kept = rest != 0
    return total, scipy.sparse.csr_array((rest[kept], (rows[kept], columns[kept])), total.shape)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    total = a + b
    taken = total - a
    return total, (a - (total - taken)) + (b - taken)


def _with_entries(given: Any, rows: Indices, columns: Indices, dtype: DType) -> tuple[Any, Array]:
    """A copy that stores these entries too, and their places in it."""
    total = on_pattern(given.data.astype(dtype), given.indptr, given.indices)
    places = places_among(total.indptr, total.indices, rows, columns)
    if (new := places < 0).any():
        values = np.r_[total.data, np.zeros(np.count_nonzero(new), dtype)]
        entries = np.r_[rows_of(total.indptr), rows[new]], np.r_[total.indices, columns[new]]
        total = scipy.sparse.coo_array((values, entries), total.shape).tocsr()
        places = places_among(total.indptr, total.indices, rows, columns)
    return total, places
