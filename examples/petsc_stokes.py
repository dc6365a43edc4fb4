"""Stokes flow in a lid-driven cavity: a singular saddle point, solved with fieldsplit.

python petsc_stokes.py -ksp_monitor
mpiexec -n 2 python petsc_stokes.py -n 64 -ksp_view
python petsc_stokes.py -ksp_type rcp    # one direct solve of the whole system
"""

import sys

import numpy as np
import petsc4py
import scipy.sparse as sp

import rcp_plugin.petsc  # noqa: F401  (registers the rcp types)

petsc4py.init(sys.argv)
PETSc = petsc4py.PETSc

# Older releases of petsc4py have only the first name.
USER_MATRIX = (getattr(PETSc.PC, "SchurPreType", None) or PETSc.PC.FieldSplitSchurPreType).USER

DEFAULTS = {
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-10,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "fieldsplit_velocity_ksp_type": "preonly",
    "fieldsplit_velocity_pc_type": "rcp",
    "fieldsplit_pressure_ksp_type": "preonly",
    "fieldsplit_pressure_pc_type": "jacobi",
}


def cavity(n):
    """Return the matrix, the right-hand side and the velocity count on a staggered n x n grid."""
    difference = sp.eye_array(n, n - 1) - sp.eye_array(n, n - 1, k=-1)
    normal = difference.T @ difference
    walls = np.zeros(n)
    walls[[0, -1]] = 2  # a wall lies half a cell from the nearest tangential velocity
    tangential = difference @ difference.T + sp.diags_array(walls)
    viscous = sp.block_diag([sp.kronsum(normal, tangential), sp.kronsum(tangential, normal)])
    eye = sp.eye_array(n)
    divergence = sp.hstack([sp.kron(eye, difference, "csr"), sp.kron(difference, eye, "csr")])
    matrix = sp.block_array([[viscous, divergence.T], [divergence, None]], format="csr")
    rhs = np.zeros(matrix.shape[0])
    rhs[(n - 1) * (n - 1) : n * (n - 1)] = 2  # the lid drags the top row of horizontal velocities
    return matrix, rhs, viscous.shape[0]


def distribute(matrix):
    first, end = PETSc.Vec().createMPI(matrix.shape[0]).getOwnershipRange()
    own = matrix[first:end]
    csr = (own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data)
    return PETSc.Mat().createAIJ(matrix.shape, csr=csr)


def main():
    options = PETSc.Options()
    for name, value in DEFAULTS.items():
        if name not in options:
            options[name] = value

    matrix, rhs, velocities = cavity(options.getInt("n", 24))
    mat = distribute(matrix)
    rows = np.arange(*mat.getOwnershipRange(), dtype=PETSc.IntType)
    x, b = mat.createVecs()
    b.array[:] = rhs[rows]

    ksp = PETSc.KSP().create()
    ksp.setOperators(mat)
    ksp.setFromOptions()
    pc = ksp.getPC()
    if pc.getType() == "fieldsplit":
        velocity = PETSc.IS().createGeneral(rows[rows < velocities])
        pressure = PETSc.IS().createGeneral(rows[rows >= velocities])
        pc.setFieldSplitIS(("velocity", velocity), ("pressure", pressure))
        # The pressure's mass matrix, here the identity, is close to minus the Schur complement.
        mass = PETSc.Mat().createAIJ((pressure.getSizes(),) * 2, nnz=1)
        mass.assemble()
        mass.shift(-1)
        pc.setFieldSplitSchurPreType(USER_MATRIX, mass)
    ksp.solve(b, x)

    residual = (mat * x - b).norm() / b.norm()
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, relative residual {residual:.1e}")
    return 0 if ksp.getConvergedReason() > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
