"""The program that `_mpi` starts on each number of ranks: PACKAGE MATRIX SET_UPS."""

import importlib
import json
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

from ..matrices import generate, load_local
from ..measuring import peak_bytes


def _to_petsc(whole: Any) -> Any:
    first, end = PETSc.Vec().createMPI(whole.shape[0]).getOwnershipRange()
    own = sp.csr_array(whole)[first:end]
    csr = (own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data)
    return PETSc.Mat().createAIJ(whole.shape, csr=csr)


def _set_ups(package: str, mat: Any, count: int) -> tuple[list[float], float]:
    """The seconds of each set-up with its solve, and the last solution's error."""
    exact, b = mat.createVecs()
    exact.array[:] = np.cos(np.arange(*exact.getOwnershipRange()))
    x = exact.duplicate()
    ksp = PETSc.KSP().create()
    ksp.setOperators(mat)
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType(package)
    seconds = []
    for _ in range(count):
        mat.scale(1.1)
        mat.mult(exact, b)
        MPI.COMM_WORLD.Barrier()
        start = time.perf_counter()
        ksp.solve(b, x)
        seconds.append(MPI.COMM_WORLD.allreduce(time.perf_counter() - start, MPI.MAX))
        if ksp.getConvergedReason() <= 0:
            raise RuntimeError(f"{package} did not solve the system")
    ksp.destroy()
    x.axpy(-1, exact)
    return seconds, x.norm(PETSc.NormType.INFINITY)


def main(package: str, name: str, count: str) -> None:
    """Print one line of JSON on rank 0."""
    importlib.import_module("rcp_plugin.petsc")
    # Libraries that load on first use are no part of a factorization's time or memory.
    PETSc.Options()["pc_rcp_distribute"] = True
    _set_ups(package, _to_petsc(generate("helmholtz:12x12x12")), 1)
    del PETSc.Options()["pc_rcp_distribute"]
    mat = _to_petsc(load_local(name))
    added, (seconds, error) = peak_bytes(lambda: _set_ups(package, mat, int(count)))
    by_rank = MPI.COMM_WORLD.gather(added)
    PETSc.Sys.Print(json.dumps({"seconds": seconds, "error": error, "bytes": by_rank}))


if __name__ == "__main__":
    main(*sys.argv[1:])
