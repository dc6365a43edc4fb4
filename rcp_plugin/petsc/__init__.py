"""The solver as a PETSc preconditioner, linear solver and factorization package.

Importing this module registers ``-pc_type rcp``, ``-ksp_type rcp`` and
``-pc_factor_mat_solver_type rcp``, for ``-pc_type lu`` and ``cholesky``. It does not initialize
PETSc, so it may stand before or after ``petsc4py.init(sys.argv)``.
"""

from typing import Any

import rcp_plugin as rcp

from ._startup import register_once_initialized

__all__ = ["get_factorization"]


def get_factorization(owner: Any) -> rcp.Factorization | None:
    """Return the factorization that a PETSc object holds.

    Parameters
    ----------
    owner : PETSc.KSP, PETSc.PC or PETSc.Mat
        A KSP or PC that uses this solver under any of its names and is set up, or the
        factor matrix of such an LU or Cholesky PC.

    Returns
    -------
    rcp_plugin.Factorization or None
        The factorization itself, which a later set-up may refactor in place. On a parallel
        matrix it lives on rank 0 of the matrix's communicator, and the other ranks get None.
        If the factors are distributed, rank 0 factors the matrix again, alone, to return them.

    Raises
    ------
    ValueError
        If `owner` does not use this solver, is not set up, or failed to factor its matrix.
        The message gives the cause of the failure.
    MemoryError
        If distributed factors do not fit on rank 0.
    """
    # Importing petsc4py.PETSc at the top would initialize PETSc without the program's options.
    from ._lookup import find_solver

    return find_solver(owner).factorization()


register_once_initialized()
