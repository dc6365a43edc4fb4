"""Stokes flow in DOLFINx (0.5 or 0.10), with Taylor-Hood elements and one direct solve.

python dolfinx_stokes.py -pc_type lu -pc_factor_mat_solver_type rcp
mpiexec -n 2 python dolfinx_stokes.py -pc_type rcp -ksp_view
python dolfinx_stokes.py -ksp_type rcp -n 64

The velocity is given on the whole boundary, so the pressure is free up to a constant and the
matrix is singular. The flow is a known one, and the script prints its distance from it.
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


def exact_velocity(x, functions=np):
    return functions.exp(x[0]) * functions.cos(x[1]), -functions.exp(x[0]) * functions.sin(x[1])


def integral(integrand):
    return MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(integrand * ufl.dx)))


options = PETSc.Options()
options.insertString(" ".join(sys.argv[1:]))  # importing dolfinx has started PETSc without them
cells = options.getInt("n", 16)

square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
if dolfinx.__version__.startswith("0.5."):
    taylor_hood = ufl.VectorElement("P", "triangle", 2) * ufl.FiniteElement("P", "triangle", 1)
    space, naming = fem.FunctionSpace(square, taylor_hood), {}
else:
    from basix.ufl import element, mixed_element

    taylor_hood = [element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)]
    space = fem.functionspace(square, mixed_element(taylor_hood))
    naming = {"petsc_options_prefix": "stokes_"}

velocity_space, _ = space.sub(0).collapse()
boundary_velocity = fem.Function(velocity_space)
boundary_velocity.interpolate(lambda x: np.array(exact_velocity(x)))
edges = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
boundary = fem.locate_dofs_topological((space.sub(0), velocity_space), 1, edges)
condition = fem.dirichletbc(boundary_velocity, boundary, space.sub(0))

(u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
x = ufl.SpatialCoordinate(square)
exact_pressure = x[0] + x[1] - 1
stokes = (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx
load = ufl.inner(ufl.grad(exact_pressure), v) * ufl.dx  # the velocity is harmonic
problem = fem.petsc.LinearProblem(stokes, load, bcs=[condition], **naming)

# Interpolated boundary values have a small net flux, so strictly the system has no solution.
# Declaring the null space takes that part out of the right-hand side.
constant_pressure = fem.Function(space)
constant_pressure.sub(1).interpolate(lambda x: np.ones(x.shape[1]))
constant_pressure.x.scatter_forward()
null_vector = problem.A.createVecRight()
null_vector.array[:] = constant_pressure.x.array[: null_vector.getLocalSize()]
null_vector.normalize()
problem.A.setNullSpace(PETSc.NullSpace().create(vectors=[null_vector]))

ksp = problem.solver
ksp.setType("preonly")
ksp.getPC().setType("rcp")
ksp.setOptionsPrefix(None)
ksp.setFromOptions()
solution = problem.solve()
if ksp.getConvergedReason() < 0:
    sys.exit("the solve failed")

velocity, pressure = ufl.split(solution)
solution.x.array[:] -= (
    integral(pressure) / integral(ufl.split(constant_pressure)[1]) * constant_pressure.x.array
)
velocity_error = velocity - ufl.as_vector(exact_velocity(x, ufl))
pressure_error = pressure - exact_pressure
PETSc.Sys.Print(f"velocity error {integral(velocity_error**2) ** 0.5:.6e}")
PETSc.Sys.Print(f"pressure error {integral(pressure_error**2) ** 0.5:.6e}")
