"""Positions inside PETSc's objects that differ between releases, found by asking the one in use."""

import ctypes
import functools
import itertools
from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from ._libpetsc import call, library, query

_FACTOR_CHOLESKY = 2  # MAT_FACTOR_CHOLESKY

# Entries of MatOperation. Those up to MATOP_VIEW = 61 have kept their numbers.
GET_INFO = 15
LU_SYMBOLIC = 25
LU_NUMERIC = 26
CHOLESKY_SYMBOLIC = 27
CHOLESKY_NUMERIC = 28
_FIRST_RENUMBERED = 62

_MAT_SIZE_BOUND = 1 << 14  # in ints, several times any release's


def _scratch_factor() -> Any:
    mat = PETSc.Mat().createPython(((1, 1), (1, 1)), object(), comm=PETSc.COMM_SELF)
    mat.setUp()
    mat.assemble()
    call("MatSetFactorType", mat, _FACTOR_CHOLESKY)
    return mat


def _operation_called_by(use: Callable[[Any], object], end: int = 120) -> int:
    """`end` must lie within the table, whose length PETSc does not tell."""
    called: list[int] = []

    def marker(operation: int) -> Any:
        def mark() -> int:
            called.append(operation)
            return 0

        return ctypes.CFUNCTYPE(ctypes.c_int)(mark)

    mat = _scratch_factor()
    markers = {operation: marker(operation) for operation in range(_FIRST_RENUMBERED, end)}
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
def block_solve_operations() -> tuple[int, int, int]:
    """The operations behind MatMatSolve, MatMatSolveTranspose and MatMatTransposeSolve."""
    b, x = (PETSc.Mat().createDense((1, 1), comm=PETSc.COMM_SELF).setUp() for _ in range(2))
    plain = _operation_called_by(lambda mat: call("MatMatSolve", mat, b, x))
    transposed = _operation_called_by(lambda mat: call("MatMatSolveTranspose", mat, b, x))
    # It comes 37 places after the first in PETSc 3.18, and 31 in 3.26, with more to follow.
    by_rows = _operation_called_by(lambda mat: call("MatMatTransposeSolve", mat, b, x), plain + 38)
    return plain, transposed, by_rows


@functools.cache
def _header_size() -> int:
    mat = _scratch_factor()
    marker = ctypes.cast(library.MatMult, ctypes.c_void_p)  # any address that no header holds
    call("MatSetOperation", mat, 0, marker)
    words = ctypes.cast(mat.handle, ctypes.POINTER(ctypes.c_void_p))
    position = next(i for i in itertools.count() if words[i] == marker.value)
    mat.destroy()
    return position * ctypes.sizeof(ctypes.c_void_p)


def operation_table(petsc_object: Any) -> Any:
    """Return the object's function pointers, which follow a header that all classes share."""
    return ctypes.cast(petsc_object.handle + _header_size(), ctypes.POINTER(ctypes.c_void_p))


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
