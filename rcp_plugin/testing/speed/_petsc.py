"""Set-up and one solve through each of the ways in which PETSc reaches the solver."""

import importlib
from collections.abc import Callable
from typing import Any

import scipy.sparse as sp

from ..rivals import SolverUnavailableError

ROUTES = {
    "-pc_type rcp": "-ksp_type preonly -pc_type rcp",
    "-ksp_type rcp": "-ksp_type rcp",
    "Cholesky package": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type rcp",
}


def prepared(route: str, A: Any, b: Any) -> Callable[[], None]:
    """Hand the system to PETSc, and return the call that solves it."""
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise SolverUnavailableError("petsc4py is not installed: see docs/petsc.md") from error
    importlib.import_module("rcp_plugin.petsc")
    PETSc.Options().clear()
    PETSc.Options().insertString(ROUTES[route])
    A = sp.csr_array(A)
    csr = (A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data)
    mat = PETSc.Mat().createAIJ(A.shape, csr=csr, comm=PETSc.COMM_SELF)
    x, rhs = mat.createVecs()
    rhs.array[:] = b

    def solve() -> None:
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        ksp.setOperators(mat)
        ksp.setFromOptions()
        ksp.solve(rhs, x)
        if ksp.getConvergedReason() <= 0:
            raise RuntimeError(f"the solve through {route} failed")
        ksp.destroy()

    return solve
