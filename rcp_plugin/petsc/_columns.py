"""Keep a failure in one column of KSPMatSolve from being lost."""

import ctypes
from typing import Any

from ._libpetsc import query
from ._ranks import on_all_ranks


class ColumnFailure:
    """KSPMatSolve may call KSPSolve on each column in turn, and then reports only the last reason.

    It does not tell the solver so. But it moves one vector along the columns of the solution, so
    a solve continues a block if that same vector begins where it last ended.
    """

    def __init__(self) -> None:
        self._next_column: tuple[int, int] | None = None

    def carry_over(self, ksp: Any, failure: int) -> None:
        """Call after each solve. The reason `failure` then holds until the block's last column."""
        if ksp.getConvergedReason() != failure and self._next_column is None:
            return
        x = ksp.getSolution()
        identity, entries = query("PetscObjectGetId", ctypes.c_int64, x), x.array_r
        start = entries.ctypes.data if entries.size else 0
        if on_all_ranks((identity, start) == self._next_column, ksp.getComm()):
            ksp.setConvergedReason(failure)
        failed = ksp.getConvergedReason() == failure
        self._next_column = (identity, start + entries.nbytes) if failed and x.getSize() else None
