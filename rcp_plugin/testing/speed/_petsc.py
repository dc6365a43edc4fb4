"""Solves through PETSc: each of the ways in which it reaches the solver, and MUMPS beside it."""

import importlib
import statistics
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from ..matrices import generate
from ..measuring import Failure
from ..rivals import SolverUnavailableError
from ._targets import MeasurementError, Target, print_table

ROUTES = {
    "-pc_type rcp": "-ksp_type preonly -pc_type rcp",
    "-ksp_type rcp": "-ksp_type rcp",
    "Cholesky package": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type rcp",
}
_LOOPS = {
    "rcp": f"{ROUTES['-pc_type rcp']} -pc_rcp_threads 1",
    "MUMPS": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps",
}
_SEEK_NULL_PIVOTS = "-mat_mumps_icntl_24 1"
# The first steps of a loop may move to a better ordering.
_UNTIMED_STEPS = 3
_SECONDS_OF_A_TURN = 0.1


def _petsc() -> Any:
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise SolverUnavailableError("petsc4py is not installed: see docs/petsc.md") from error
    importlib.import_module("rcp_plugin.petsc")
    return PETSc


def _to_petsc(A: Any) -> Any:
    PETSc, A = _petsc(), sp.csr_array(A)
    csr = (A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data.copy())
    return PETSc.Mat().createAIJ(A.shape, csr=csr, comm=PETSc.COMM_SELF)


def prepared(route: str, A: Any, b: Any) -> Callable[[], None]:
    """Hand the system to PETSc, and return the call that solves it."""
    PETSc, mat = _petsc(), _to_petsc(A)
    PETSc.Options().clear()
    PETSc.Options().insertString(ROUTES[route])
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


def _closed_box(cells: int) -> Any:
    """Stokes flow in a square with Taylor-Hood elements. The pressure is free up to a constant."""
    import skfem
    from skfem.models.general import divu
    from skfem.models.poisson import vector_laplace

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    B = divu.assemble(velocity, velocity.with_element(skfem.ElementTriP1()))
    A = sp.csr_array(sp.bmat([[vector_laplace.assemble(velocity), -B.T], [-B, None]]))
    is_wall = np.isin(np.arange(A.shape[0]), velocity.get_dofs().all()).astype(float)
    free = sp.diags_array(1 - is_wall)
    return free @ (A + A.T) @ free / 2 + sp.diags_array(is_wall)


def _loop(A: Any, options: str) -> Callable[[], float]:
    """Return a step that changes the values, and gives the seconds of the solve that follows."""
    PETSc, mat = _petsc(), _to_petsc(A)
    x, b = mat.createVecs()
    b.array[:] = A @ np.cos(np.arange(A.shape[0]))
    PETSc.Options().clear()
    PETSc.Options().insertString(options)
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(mat)
    ksp.setFromOptions()

    def step() -> float:
        mat.scale(1.001)
        start = time.perf_counter()
        ksp.solve(b, x)
        seconds = time.perf_counter() - start
        if ksp.getConvergedReason() <= 0 or not (mat * x - b).norm() < 1e-6 * b.norm():
            raise MeasurementError(Failure("failed", f"the solve with {options} failed"))
        return seconds

    for _ in range(_UNTIMED_STEPS):
        step()
    return step


def _median_seconds(A: Any, is_singular: bool, turns: int) -> tuple[float, float]:
    """Of this solver and of MUMPS, which take turns so that a slow spell strikes both."""
    mumps = f"{_LOOPS['MUMPS']} {_SEEK_NULL_PIVOTS * is_singular}"
    steps = _loop(A, _LOOPS["rcp"]), _loop(A, mumps)
    times: tuple[list[float], list[float]] = [], []
    for _ in range(turns):
        for step, seconds in zip(steps, times, strict=True):
            end = time.perf_counter() + _SECONDS_OF_A_TURN
            while time.perf_counter() < end:
                seconds.append(step())
    return statistics.median(times[0]), statistics.median(times[1])


def against_mumps(args: Namespace) -> Iterator[Target]:
    """New values and one solve, as in each step of a Newton loop, on one rank and thread."""
    try:
        has_mumps, box = (
            _petsc().Sys.hasExternalPackage("mumps"),
            _closed_box(6 if args.smoke else 56),
        )
    except (SolverUnavailableError, ImportError) as error:
        raise MeasurementError(Failure("skipped", str(error))) from error
    if not has_mumps:
        raise MeasurementError(Failure("skipped", "this PETSc has no MUMPS"))
    problems = [
        ("helmholtz:10x10", generate("helmholtz:10x10"), 1.5),
        ("helmholtz:32x32", generate("helmholtz:32x32"), 0.8),
        ("Stokes in a closed box", box, 0.5),
    ]
    rows = []
    for name, A, limit in problems:
        with threadpool_limits(1):
            ours, theirs = _median_seconds(A, A is box, args.runs)
        rows.append([name, A.shape[0], 1e3 * ours, 1e3 * theirs, ours / theirs])
        yield Target(f"New values and a solve under PETSc, {name}", limit, "× MUMPS", ours / theirs)
    header = ["matrix", "order", "rcp, ms", "MUMPS, ms", "ratio"]
    print_table("New values and one solve under PETSc", header, rows)
