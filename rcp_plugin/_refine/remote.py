"""The seam for right-hand sides and solutions whose rows are held by other processes."""

from typing import Any

from .. import _core
from .._input.arrays import as_array


class RemoteColumns:
    """Acts as a row-major array of the matrix's type that the core cannot read.

    It has at most `BLOCK_WIDTH` columns, so it is solved in one block.
    """

    kernels: Any
    """Has the core's `backward_error` and `add_correction`, for these and for arrays."""
    first_column: int | None = 0
    """Its place among the caller's right-hand sides, or None if it stands for a single vector."""


def as_columns(b: Any) -> Any:
    return b if isinstance(b, RemoteColumns) else as_array(b, "b")


def kernels_for(*blocks: Any) -> Any:
    for block in blocks:
        if isinstance(block, RemoteColumns):
            return block.kernels
    return _core
