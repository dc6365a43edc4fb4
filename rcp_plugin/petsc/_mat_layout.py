"""Positions inside a Mat that differ between PETSc releases, found by asking the one in use."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from ._libpetsc import call, query

FACTOR_CHOLESKY = 2  # MAT_FACTOR_CHOLESKY

# Entries of MatOperation. Those up to MATOP_VIEW = 61 have kept their numbers.
GET_INFO = 15
CHOLESKY_SYMBOLIC = 27
CHOLESKY_NUMERIC = 28
_RENUMBERED = range(62, 120)

_MAT_SIZE_BOUND = 1 << 14  # in ints, several times any release's


def _scratch_factor() -> Any:
    mat = PETSc.Mat().createPython(((1, 1), (1, 1)), object(), comm=PETSc.COMM_SELF)
    mat.setUp()
    mat.assemble()
    call("MatSetFactorType", mat, FACTOR_CHOLESKY)
    return mat


def _operation_called_by(use: Callable[[Any], object]) -> int:
    called: list[int] = []

    def marker(operation: int) -> Any:
        def mark() -> int:
            called.append(operation)
            return 0

        return ctypes.CFUNCTYPE(ctypes.c_int)(mark)

    mat = _scratch_factor()
    markers = {operation: marker(operation) for operation in _RENUMBERED}
    for operation, function in markers.items():
        call("MatSetOperation", mat, operation, function)
    try:
        use(mat)
    finally:
        mat.destroy()
    if len(called) != 1:
        raise RuntimeError("this PETSc release's table of matrix operations is not understood")
    return called[0]


@functools.cache
def inertia_operation() -> int:
    """MATOP_GET_INERTIA."""
    return _operation_called_by(lambda mat: mat.getInertia())


@functools.cache
def block_solve_operation() -> int:
    """MATOP_MAT_SOLVE."""
    b, x = (PETSc.Mat().createDense((1, 1), comm=PETSc.COMM_SELF).setUp() for _ in range(2))
    return _operation_called_by(lambda mat: mat.matSolve(b, x))


@functools.cache
def _factor_error_position() -> int:
    # MatFactorGetError reads one field, so from a block that holds 0, 1, 2, ... it returns the
    # field's position. A debugging build first checks the class id, with which objects begin.
    counting = (ctypes.c_int * _MAT_SIZE_BOUND)(*range(_MAT_SIZE_BOUND))
    counting[0] = _scratch_factor().getClassId()
    return query("MatFactorGetError", ctypes.c_int, counting)


def set_factor_error(factor: Any, error: int) -> None:
    """Set what MatFactorGetError returns. PETSc has a function to clear it, but none to set it."""
    ctypes.cast(factor.handle, ctypes.POINTER(ctypes.c_int))[_factor_error_position()] = error
