"""Find this package's solver inside a PETSc object."""

from typing import Any

from petsc4py import PETSc

from ._context import Context
from ._solver import Solver


def find_solver(owner: Any) -> Solver:
    if not isinstance(owner, PETSc.KSP | PETSc.PC | PETSc.Mat):
        raise TypeError(f"expected a PETSc KSP, PC or Mat, not {type(owner).__name__}")
    if not owner:
        raise ValueError(f"the {type(owner).__name__} is destroyed or was never created")
    if isinstance(owner, PETSc.KSP) and owner.getType() != "rcp":
        owner = owner.getPC()
    if owner.getType() in ("cholesky", "lu") and owner.getFactorSolverType() == "rcp":
        try:
            owner = owner.getFactorMatrix()
        except PETSc.Error:
            raise ValueError("nothing is factored yet: call setUp or solve first") from None
    context = owner.getPythonContext() if owner.getType() in ("rcp", "python") else None
    if not isinstance(context, Context):
        raise ValueError(
            f"a {type(owner).__name__} of type {owner.getType()} does not use rcp "
            "(with -ksp_type rcp, pass the KSP and not its PC)"
        )
    return context.solver
