"""The terms c u uᴴ of a low-rank change. In a complex symmetric matrix they are c u uᵀ."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ..._input.arrays import as_array, as_numbers, contiguous
from ..._input.entries import ranges, rows_of
from ..._types import Array, DType, Indices, MatrixLike, in_double, working_type


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class Terms:
    """The columns u, compressed and sorted, and their weights c, which are between 1/2 and 2.

    Both have one type, of double precision.
    """

    values: Array
    rows: Indices
    starts: Array
    weights: Array

    @classmethod
    def none(cls, dtype: DType) -> "Terms":
        empty = np.empty(0, in_double(dtype))
        return cls(empty, np.empty(0, np.int32), np.zeros(1, np.int64), empty)

    def __len__(self) -> int:
        return self.weights.size

    def __add__(self, other: "Terms") -> "Terms":
        join = np.concatenate
        return Terms(
            join([self.values, other.values]),
            join([self.rows, other.rows]),
            join([self.starts, self.starts[-1] + other.starts[1:]]),
            join([self.weights, other.weights]),
        )

    @property
    def arrays(self) -> tuple[Array, Indices, Array, Array]:
        return self.values, self.rows, self.starts, self.weights

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def chosen(self, which: Array) -> "Terms":
        lengths = self.lengths[which]
        places = ranges(self.starts[:-1][which], lengths)
        starts = np.r_[0, np.cumsum(lengths)].astype(np.int64)
        return Terms(self.values[places], self.rows[places], starts, self.weights[which])

    def astype(self, dtype: DType) -> "Terms":
        values, weights = (a.astype(dtype, copy=False) for a in (self.values, self.weights))
        return Terms(values, self.rows, self.starts, weights)

    def columns(self, size: int) -> Any:
        return scipy.sparse.csc_array(self.arrays[:3], shape=(size, len(self)))

    def without_opposites(self) -> "Terms":
        """Less each term that a later one takes away again, and that one."""
        waiting: dict[tuple[bytes, bytes, complex], list[int]] = {}
        for k, weight in enumerate(self.weights.tolist()):
            own = slice(self.starts[k], self.starts[k + 1])
            column = self.rows[own].tobytes(), self.values[own].tobytes()
            if opposites := waiting.get((*column, -weight)):
                opposites.pop()
            else:
                waiting.setdefault((*column, weight), []).append(k)
        return self.chosen(np.array(sorted(k for left in waiting.values() for k in left), int))


def read_terms(U: MatrixLike, c: Any, size: int) -> tuple[Terms, bool, bool]:
    """Without those that are zero. Also whether U, and whether c, has an imaginary part."""
    values, rows, starts = _compressed_columns(as_array(U, "U"), size)
    count, weights = starts.size - 1, as_numbers(c, "c")
    weights = contiguous(weights, in_double(working_type(weights.dtype, "c")))
    if weights.shape not in ((), (count,)):
        raise ValueError(
            f"c must be a number or have shape ({count},), one for each column of U, but its "
            f"shape is {weights.shape}"
        )
    weights = np.full(count, weights)
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        place = f"{rows[bad]}, {rows_of(starts)[bad]}"
        raise ValueError(f"U[{place}] is {values[bad]}: U must hold no NaN or infinity")
    if not np.isfinite(weights).all():
        bad = np.flatnonzero(~np.isfinite(weights))[0]
        raise ValueError(f"c[{bad}] is {weights[bad]}: c must hold no NaN or infinity")

    # Powers of two move the size of c into u, exactly.
    roots, lengths = np.ldexp(1.0, np.frexp(np.abs(weights))[1] // 2), np.diff(starts)
    with np.errstate(over="ignore", invalid="ignore"):
        values, weights = values * np.repeat(roots, lengths), weights / roots / roots
    is_complex = [a.dtype.kind == "c" and bool(a.imag.any()) for a in (values, weights)]
    if not any(is_complex):
        values, weights = np.ascontiguousarray(values.real), np.ascontiguousarray(weights.real)
    terms = Terms(values, rows, starts, weights).astype(np.result_type(values, weights))
    matters = (lengths > 0) & (weights != 0)
    return terms if matters.all() else terms.chosen(matters), is_complex[0], is_complex[1]


def _compressed_columns(U: Any, size: int) -> tuple[Array, Indices, Array]:
    if U.ndim not in (1, 2) or U.shape[0] != size:
        raise ValueError(f"U must have shape ({size},) or ({size}, k), but its shape is {U.shape}")
    dtype = in_double(working_type(U.dtype, "U"))
    U = U.reshape(size, 1) if U.ndim == 1 else U
    if isinstance(U, np.ndarray):
        nonzero = U.T != 0
        values, rows = contiguous(U.T[nonzero], dtype), np.flatnonzero(nonzero) % max(size, 1)
        starts = np.r_[0, np.cumsum(np.count_nonzero(nonzero, axis=1))]
    else:
        # Converted before duplicates are summed, which would wrap small integers around.
        U = U.astype(dtype, copy=False).tocsc()
        if not (U.has_canonical_format and U.data.all()):
            U = U.copy()
            U.sum_duplicates()
            U.eliminate_zeros()
        starts = U.indptr
        values, rows = U.data[: starts[-1]], U.indices[: starts[-1]]
        if rows.size and not 0 <= rows.min() <= rows.max() < size:
            raise ValueError("U is not a valid sparse matrix: its indices are out of range")
    return values, rows.astype(np.int32), starts.astype(np.int64)
