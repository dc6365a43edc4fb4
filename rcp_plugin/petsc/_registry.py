"""Enter the three types in PETSc's tables."""

import atexit
import functools
from ctypes import c_void_p
from typing import Any

from petsc4py import PETSc

from ._cholesky import create_factor
from ._context import Context
from ._ksp import DirectSolver
from ._libpetsc import c_callback, call, wrap
from ._mat_layout import FACTOR_CHOLESKY
from ._pc import Preconditioner

# PETSc matches a matrix type by its beginning. loader.cpp has the same list.
_MATRIX_FAMILIES = ("seq", "mpi", "nest")


def _adopt(owner: Any, context: Context) -> None:
    owner.setType("python")
    owner.setPythonContext(context)
    # Under any other name, each setFromOptions would create the object anew and factor again.
    call("PetscObjectChangeTypeName", owner, "rcp")


@c_callback(c_void_p)
def create_pc(handle: int) -> None:
    _adopt(wrap("PC", handle), Preconditioner())


@c_callback(c_void_p)
def create_ksp(handle: int) -> None:
    _adopt(wrap("KSP", handle), DirectSolver())


@functools.cache
def register() -> None:
    call("PCRegister", "rcp", create_pc)
    call("KSPRegister", "rcp", create_ksp)
    # Registering first would make PETSc 3.18 skip its own solver packages.
    call("MatInitializePackage")
    for family in _MATRIX_FAMILIES:
        call("MatSolverTypeRegister", "rcp", family, FACTOR_CHOLESKY, create_factor)
    if PETSc.Sys.getVersion() < (3, 26):
        # Otherwise objects that are alive at exit call back into an interpreter that is gone.
        atexit.register(PETSc._finalize)
