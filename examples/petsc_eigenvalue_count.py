"""Count a Laplacian's eigenvalues in an interval by inertia, then find them all with SLEPc.

python petsc_eigenvalue_count.py -lo 1 -hi 1.5
mpiexec -n 2 python petsc_eigenvalue_count.py -eps_view
"""

import sys

import numpy as np
import slepc4py

import rcp_plugin.petsc  # noqa: F401  (registers the rcp types)

slepc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

WIDTH, HEIGHT = 31, 22


def laplacian():
    mat = PETSc.Mat().createAIJ(WIDTH * HEIGHT, nnz=(5, 4))
    for row in range(*mat.getOwnershipRange()):
        i, j = divmod(row, WIDTH)
        mat[row, row] = 4
        for k, m in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
            if 0 <= k < HEIGHT and 0 <= m < WIDTH:
                mat[row, k * WIDTH + m] = -1
    mat.assemble()
    return mat


def exact_eigenvalues(lo, hi):
    across, up = (2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1)) for n in (WIDTH, HEIGHT))
    values = np.sort(np.add.outer(across, up), axis=None)
    return values[(lo < values) & (values < hi)]


def use_rcp(pc):
    pc.setType("cholesky")
    pc.setFactorSolverType("rcp")


def count_below(mat, shift):
    shifted = mat.copy()
    shifted.shift(-shift)
    pc = PETSc.PC().create()
    pc.setOperators(shifted)
    use_rcp(pc)
    pc.setUp()
    negative, _zero, _positive = pc.getFactorMatrix().getInertia()
    return negative


def slice_spectrum(mat, lo, hi):
    eps = SLEPc.EPS().create()
    eps.setOperators(mat)
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
    eps.setType("krylovschur")
    eps.setInterval(lo, hi)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
    eps.getST().setType("sinvert")
    ksp = eps.getKrylovSchurKSP()
    ksp.setType("preonly")
    use_rcp(ksp.getPC())
    eps.setFromOptions()
    eps.solve()
    return np.sort([eps.getEigenvalue(i).real for i in range(eps.getConverged())])


def main():
    options = PETSc.Options()
    lo, hi = options.getReal("lo", 1.05), options.getReal("hi", 1.95)
    mat = laplacian()
    found, exact = slice_spectrum(mat, lo, hi), exact_eigenvalues(lo, hi)
    PETSc.Sys.Print(f"counted by inertia: {count_below(mat, hi) - count_below(mat, lo)}")
    PETSc.Sys.Print(f"found by slicing: {found.size}")
    PETSc.Sys.Print(f"by the formula: {exact.size}")
    PETSc.Sys.Print(f"largest error {np.abs(found - exact).max(initial=0):.1e}")


if __name__ == "__main__":
    main()
