"""The functions that PETSc calls, by way of loader.cpp, to create each of the types."""

from ctypes import c_void_p
from typing import Any

from ._context import Context
from ._factor_matrix import create_factor
from ._ksp import DirectSolver
from ._libpetsc import c_callback, call, wrap
from ._pc import Preconditioner

__all__ = ["create_factor", "create_ksp", "create_pc"]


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
