"""Positions inside PETSc's objects that differ between releases, found by asking the one in use."""

import ctypes
import functools
import itertools
from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from ._libpetsc import call, library, query

FACTOR_LU, FACTOR_CHOLESKY = 1, 2  # of MatFactorType

# Entries of MatOperation. Those up to MATOP_VIEW = 61 have kept their numbers.
GET_INFO = 15
LU_SYMBOLIC = 25
LU_NUMERIC = 26
CHOLESKY_SYMBOLIC = 27
CHOLESKY_NUMERIC = 28
FORWARD_SOLVE = 35
BACKWARD_SOLVE = 36
_FIRST_RENUMBERED = 62

_MAT_SIZE_BOUND = 1 << 14  # in ints, several times any release's


def _scratch_factor() -> Any:
    mat = PETSc.Mat().createPython(((1, 1), (1, 1)), object(), comm=PETSc.COMM_SELF)
    mat.setUp()
    mat.assemble()
    call("MatSetFactorType", mat, FACTOR_CHOLESKY)
    return mat


def _place_called_by(use: Callable[[Any], object], petsc_object: Any, places: range) -> int:
    """Destroys the object. `places` must lie within its table, whose length PETSc does not tell."""
    called: list[int] = []

    def marker(place: int) -> Any:
        def mark() -> int:
            called.append(place)
            return 0

        return ctypes.CFUNCTYPE(ctypes.c_int)(mark)

    table = operation_table(petsc_object)
    originals, markers = (
        {place: of(place) for place in places} for of in (table.__getitem__, marker)
    )
    for place, function in markers.items():
        table[place] = ctypes.cast(function, ctypes.c_void_p)
    try:
        use(petsc_object)
    finally:
        for place, original in originals.items():
            table[place] = original
        petsc_object.destroy()
    if len(called) != 1:
        raise RuntimeError("this PETSc release's tables of operations are not understood")
    return called[0]


def _operation_called_by(use: Callable[[Any], object], end: int = 120) -> int:
    return _place_called_by(use, _scratch_factor(), range(_FIRST_RENUMBERED, end))


@functools.cache
def factor_matrix_operation() -> int:
    """The place in a PC's table of what PCFactorGetMatrix calls."""
    pc = PETSc.PC().create(PETSc.COMM_SELF)
    return _place_called_by(
        lambda pc: query("PCFactorGetMatrix", ctypes.c_void_p, pc), pc, range(16)
    )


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
def _field_position(getter: str, field_type: Any, *unwanted: None) -> int:
    """Such a getter reads one field, so from a block that holds 0, 1, 2, ... it gives its position.

    The block begins as a matrix does, since a debugging build checks the header.
    """
    counting = (field_type * _MAT_SIZE_BOUND)(*range(_MAT_SIZE_BOUND))
    mat, position = _scratch_factor(), field_type()
    ctypes.memmove(counting, mat.handle, _header_size())
    call(getter, counting, ctypes.byref(position), *unwanted)
    mat.destroy()
    return position.value


def set_factor_error(factor: Any, error: int) -> None:
    """Set what MatFactorGetError returns. PETSc has a function to clear it, but none to set it."""
    position = _field_position("MatFactorGetError", ctypes.c_int)
    ctypes.cast(factor.handle, ctypes.POINTER(ctypes.c_int))[position] = error


def set_schur_complement(factor: Any, schur: Any) -> None:
    """Give the factor matrix a reference to what MatFactorGetSchurComplement is to return."""
    position = _field_position("MatFactorGetSchurComplement", ctypes.c_size_t, None)
    schur.incRef()
    ctypes.cast(factor.handle, ctypes.POINTER(ctypes.c_size_t))[position] = schur.handle
