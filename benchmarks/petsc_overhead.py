"""Time set-up plus solve through PETSc against the same through the Python API.

    python benchmarks/petsc_overhead.py [MATRIX_FILE ...]

With no file it uses two grid problems. Runs alternate, and the fastest of each is reported.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import rcp_plugin as rcp
import rcp_plugin.petsc
from rcp_plugin.testing import control, helmholtz

SPELLINGS = {
    "pc": "-pc_ksp_type preonly -pc_pc_type rcp",
    "ksp": "-ksp_ksp_type rcp",
    "cholesky": "-cholesky_ksp_type preonly -cholesky_pc_type cholesky "
    "-cholesky_pc_factor_mat_solver_type rcp",
}


def solve_with_python(a: sp.csr_array, b: Any) -> None:
    rcp.factorize(a).solve(b)


def solve_with_petsc(spelling: str, mat: Any, b: Any, x: Any) -> None:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix(f"{spelling}_")
    ksp.setOperators(mat)
    ksp.setFromOptions()
    ksp.solve(b, x)
    if ksp.getConvergedReason() <= 0:
        raise RuntimeError(f"the {spelling} solve failed")
    ksp.destroy()


def seconds(work: Callable[[], None]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(a: sp.csr_array, repeats: int) -> dict[str, float]:
    csr = (a.indptr.astype(PETSc.IntType), a.indices.astype(PETSc.IntType), a.data)
    mat = PETSc.Mat().createAIJ(a.shape, csr=csr, comm=PETSc.COMM_SELF)
    x, b = mat.createVecs()
    b.array[:] = a @ np.ones(a.shape[0])
    routes = {"python": partial(solve_with_python, a, b.array.copy())}
    routes |= {name: partial(solve_with_petsc, name, mat, b, x) for name in SPELLINGS}
    rounds = [{name: seconds(work) for name, work in routes.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in routes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--repeats", type=int, default=9)
    args = parser.parse_args()
    PETSc.Options().insertString(" ".join(SPELLINGS.values()))
    matrices = {path.name: rcp.read_matrix(path) for path in args.files} or {
        "helmholtz 30x30x30": helmholtz((30, 30, 30)),
        "control 200x200": control((200, 200)),
    }
    print(f"{'matrix':22}{'n':>8}{'Python, s':>11}" + "".join(f"{n:>10}" for n in SPELLINGS))
    for name, matrix in matrices.items():
        best = compare(sp.csr_array(matrix).sorted_indices(), args.repeats)
        ratios = "".join(f"{best[spelling] / best['python']:10.3f}" for spelling in SPELLINGS)
        print(f"{name:22}{matrix.shape[0]:8}{best['python']:11.3f}{ratios}")


if __name__ == "__main__":
    main()
