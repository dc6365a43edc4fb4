"""A lid-driven cavity in DOLFINx (0.5 or 0.10), marched in time until the flow is steady.

python dolfinx_cavity.py
mpiexec -n 3 python dolfinx_cavity.py -n 32 -ksp_view
python dolfinx_cavity.py -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_24 1

Each step solves for the change of the flow, with viscosity and pressure implicit and convection
explicit. So the matrix is symmetric, and singular because the box is closed. As the flow settles,
the right-hand side shrinks to rounding errors. No null space is attached, and none is needed.
"""

import logging
import sys

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

import rcp_plugin.petsc  # noqa: F401  (registers the rcp types)

logging.disable(logging.INFO)  # or the first run prints each command that compiles a form

options = PETSc.Options()
options.insertString(" ".join(sys.argv[1:]))  # importing dolfinx has started PETSc without them
cells, steps = options.getInt("n", 16), options.getInt("steps", 60)

square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
if dolfinx.__version__.startswith("0.5."):
    taylor_hood = ufl.VectorElement("P", "triangle", 2) * ufl.FiniteElement("P", "triangle", 1)
    space, naming = fem.FunctionSpace(square, taylor_hood), {}
else:
    from basix.ufl import element, mixed_element

    taylor_hood = [element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)]
    space = fem.functionspace(square, mixed_element(taylor_hood))
    naming = {"petsc_options_prefix": "cavity_"}

# The lid moves from the start, and the changes are zero on all walls.
flow = fem.Function(space)
flow.sub(0).interpolate(lambda x: np.array([np.isclose(x[1], 1) * 4 * x[0] * (1 - x[0]), 0 * x[0]]))
flow.x.scatter_forward()
velocity_space, _ = space.sub(0).collapse()
edges = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
walls = fem.locate_dofs_topological((space.sub(0), velocity_space), 1, edges)
no_change = fem.dirichletbc(fem.Function(velocity_space), walls, space.sub(0))

VISCOSITY, TIME_STEP = 0.1, 0.5
(u, p), (du, dp), (v, q) = ufl.split(flow), ufl.TrialFunctions(space), ufl.TestFunctions(space)


def stokes(u, p):
    return VISCOSITY * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)


left = (ufl.inner(du, v) / TIME_STEP + stokes(du, dp)) * ufl.dx
right = -(ufl.inner(ufl.grad(u) * u, v) + stokes(u, p)) * ufl.dx
problem = fem.petsc.LinearProblem(left, right, bcs=[no_change], **naming)

ksp = problem.solver
ksp.setType("preonly")
ksp.getPC().setType("rcp")
ksp.setOptionsPrefix(None)
ksp.setFromOptions()

energy = fem.form(ufl.inner(u, u) / 2 * ufl.dx)
for step in range(1, steps + 1):
    change = problem.solve()
    if ksp.getConvergedReason() < 0:
        sys.exit(f"step {step} failed")
    flow.x.array[:] += change.x.array
    if step % 10 == 0:
        total = MPI.COMM_WORLD.allreduce(fem.assemble_scalar(energy))
        PETSc.Sys.Print(f"step {step}: energy {total:.12f}, residual {problem.b.norm():.1e}")
