"""The functions that PETSc calls, by way of loader.cpp, to create each of the types."""

from ctypes import POINTER, c_int, c_void_p
from typing import Any

from ._callers import CallerStack
from ._context import Context
from ._factor_matrix import FactorMatrix, new_factor_matrix
from ._ksp import DirectSolver
from ._libpetsc import c_callback, call, wrap
from ._pc import Preconditioner


def _adopt(owner: Any, context: Context) -> None:
    owner.setType("python")
    owner.setPythonContext(context)
    # Under any other name, each setFromOptions would create the object anew and factor again.
    call("PetscObjectChangeTypeName", owner, "rcp")


@c_callback(c_void_p, c_void_p)
def create_pc(handle: int, caller_at: int) -> None:
    _adopt(wrap("PC", handle), Preconditioner(CallerStack(caller_at)))


@c_callback(c_void_p, c_void_p)
def create_ksp(handle: int, caller_at: int) -> None:
    _adopt(wrap("KSP", handle), DirectSolver(CallerStack(caller_at)))


@c_callback(c_void_p, c_int, POINTER(c_void_p), c_void_p)
def create_factor(mat_handle: int, factor_type: int, output: Any, caller_at: int) -> None:
    context = FactorMatrix(CallerStack(caller_at))
    factor = new_factor_matrix(wrap("Mat", mat_handle), factor_type, context)
    factor.incRef()  # the caller's reference
    output[0] = factor.handle
