"""Keep PETSc 3.18 from calling into an interpreter that has ended.

petsc4py finalizes PETSc after Python is gone, which destroys the solvers that are left. Before
3.19 their clean-up takes the interpreter's lock regardless, and crashes. So from Python's `atexit`
on they do without clean-up. They still solve, and PETSc and MPI end when they would have anyway.
"""

import atexit
from typing import Any

from petsc4py import PETSc

from ._layout import operation_table

# The places of destroy and reset in the tables of operations of those releases.
_CLEAN_UP_OPERATIONS = {"PC": (14, 16), "KSP": (10, 12), "Mat": (60,)}
_IS_NEEDED = PETSc.Sys.getVersion() < (3, 19)

_living: dict[int, tuple[Any, tuple[int, ...]]] = {}
_exiting = False


def track(owner: Any) -> None:
    if _IS_NEEDED:
        _living[owner.handle] = operation_table(owner), _CLEAN_UP_OPERATIONS[type(owner).__name__]
        if _exiting:
            _drop_clean_up()


def forget(owner: Any) -> None:
    _living.pop(owner.handle, None)


@atexit.register
def _drop_clean_up() -> None:
    global _exiting
    _exiting = True
    while _living:
        table, operations = _living.popitem()[1]
        for operation in operations:
            table[operation] = None
