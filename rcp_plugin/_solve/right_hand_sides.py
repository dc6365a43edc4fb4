"""A caller's b as blocks of columns that suit the factors, and the way back for x."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
import scipy.sparse

from .._factor.driver import widened
from .._factor.numeric import FactoredSystem
from .._input.arrays import column_sizes, contiguous
from .._refine.remote import RemoteColumns, as_columns
from .._types import Array, DType, in_single, is_single, working_type

# A solve holds about eight copies of a block, which has this many numbers or this many columns.
_NUMBERS_IN_A_BLOCK = 2**19
BLOCK_WIDTH = 64
# Between these sizes of b, the low parts of its residuals neither underflow nor overflow.
_SAFE_SIZES = {True: (2.0**-40, 2.0**40), False: (2.0**-500, 2.0**500)}


class RightHandSides:
    __slots__ = ("_columns", "_shape", "dtype")

    def __init__(self, b: Any, size: int, matrix_type: DType) -> None:
        b = as_columns(b)
        if b.ndim not in (1, 2) or b.shape[0] != size:
            raise ValueError(
                f"b must have shape ({size},) or ({size}, k), but its shape is {b.shape}"
            )
        self._shape, self.dtype = b.shape, matrix_type
        if b.dtype != matrix_type and b.dtype.kind not in "biu":
            self.dtype = np.promote_types(matrix_type, working_type(b.dtype, "b"))
        if not isinstance(b, (np.ndarray, RemoteColumns)):
            b = b.toarray() if b.ndim == 1 else scipy.sparse.csc_array(b)
        self._columns = b if b.ndim == 2 else b[:, None]

    @property
    def _first_column(self) -> int | None:
        """In the caller's b, or None if that is a vector."""
        if isinstance(self._columns, RemoteColumns):
            return self._columns.first_column
        return 0 if len(self._shape) == 2 else None

    def require_finite(self) -> None:
        for first, block in self._blocks():
            if (bad := np.argwhere(~np.isfinite(block))).size:
                row, column = bad[0]
                start = self._first_column
                place = f"{row}" if start is None else f"{row}, {start + first + column}"
                raise ValueError(
                    f"b[{place}] is {block[row, column]}: b must hold no NaN or infinity"
                )

    def _block(self, columns: Any) -> Array:
        if isinstance(columns, RemoteColumns):
            return cast("Array", columns)
        return contiguous(columns if type(columns) is np.ndarray else columns.toarray(), self.dtype)

    def _blocks(self, numbers: int = _NUMBERS_IN_A_BLOCK) -> Iterator[tuple[int, Array]]:
        size, count = self._columns.shape
        width = max(1, numbers // max(1, size) // BLOCK_WIDTH) * BLOCK_WIDTH
        for first in range(0, count, width):
            yield first, self._block(self._columns[:, first : first + width])

    def suited(self, system: FactoredSystem) -> FactoredSystem:
        """The system in the precision that b asks for."""
        factors = system.factors
        # In double precision a singular matrix would be another, with tiny pivots for the zeros.
        if is_single(factors.matrix.dtype) and not is_single(self.dtype) and not factors.nullity:
            return system.on(widened(factors))
        return system

    def solved(
        self, system: FactoredSystem, solve: Callable[[Array], Array], refines: bool = False
    ) -> Array:
        """x, from `solve` for each block. An `OverflowError` from that may be due to a bad b."""
        columns = self._columns
        # A plain pass copies nothing of an array that is ready for it.
        is_ready = type(columns) is np.ndarray and columns.dtype == system.factors.dtype
        try:
            if columns.shape[1] <= BLOCK_WIDTH or (
                is_ready and not refines and columns.flags.c_contiguous
            ):
                x = self._solved(self._block(columns), system, solve, refines)
                return x.reshape(self._shape)
            x = np.empty(self._shape, self.dtype)
            # Each block unfolds a dense matrix anew, beside which wider blocks are still small.
            matrix = system.factors.matrix
            numbers = max(_NUMBERS_IN_A_BLOCK, matrix.entries // 4 if matrix.pattern is None else 0)
            for first, block in self._blocks(numbers):
                part = self._solved(block, system, solve, refines)
                x[:, first : first + part.shape[1]] = part
            return x
        except OverflowError:
            self.require_finite()
            raise

    def _solved(
        self, b: Array, system: FactoredSystem, solve: Callable[[Array], Array], refines: bool
    ) -> Array:
        factors, sizes = system.factors, None
        dtype = factors.matrix.dtype
        narrowed = is_single(dtype) and not is_single(b.dtype)
        if narrowed or (refines and not _is_in_range(b)):
            with np.errstate(all="ignore"):
                sizes = column_sizes(b)
                sizes = sizes * column_sizes(b / sizes * factors.equilibration[:, None])
                sizes = np.clip(sizes, 2.0**-1000, 2.0**1000)
                b = contiguous(b / sizes, in_single(b.dtype) if narrowed else b.dtype)
        # For a real matrix, the two parts of a complex column are two real columns.
        x = solve(b) if b.dtype == dtype else solve(b.view(dtype)).view(b.dtype)
        if sizes is None:
            return x
        with np.errstate(over="ignore", invalid="ignore"):
            x = (x * sizes).astype(self.dtype, copy=False)
        return finite(x, bool(np.isfinite(x).all()))


def _is_in_range(b: Array) -> bool:
    least, most = _SAFE_SIZES[is_single(b.dtype)]
    sizes = np.maximum.reduce(np.abs(b)).tolist() if len(b) else []
    return all(least < size < most or size == 0 for size in sizes)


def finite(x: Array, is_finite: bool) -> Array:
    """The result of a pass, unless it has overflowed."""
    if not is_finite:
        raise OverflowError(f"the solution overflows {x.dtype}")
    return x
