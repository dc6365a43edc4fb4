"""Each recipe against the program's own solver. `scripts/test-clients` installs the programs."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from .page import PAGE, examples, run_example


def needs(module):
    return pytest.mark.skipif(
        importlib.util.find_spec(module) is None, reason=f"needs {module}: see scripts/test-clients"
    )


def test_every_example_has_a_test():
    """That of FEniCSx, which begins with ufl, is in tests/petsc."""
    assert set(examples()) == {"casadi", "cyipopt", "ufl", "skfem", "discretize", "cvxopt", "jax"}


@pytest.mark.parametrize(
    "modules",
    [
        pytest.param(["casadi"], marks=needs("casadi")),
        pytest.param(["cyipopt"], marks=needs("cyipopt")),
        pytest.param(["cyipopt", "casadi"], marks=[needs("casadi"), needs("cyipopt")]),
    ],
    ids=" then ".join,
)
def test_ipopt(modules):
    """In a new process, as the options depend on the Ipopt that is loaded."""
    script = f"""
import runpy
from rcp_plugin.ipopt import _entry_points
run_example = runpy.run_path({str(PAGE.parents[1] / "tests/recipes/page.py")!r})["run_example"]
for module in {modules}:
    before = next(_entry_points._handles)
    run_example(module)
    assert next(_entry_points._handles) > before + 1, "Ipopt used another solver"
"""
    result = subprocess.run([sys.executable, "-Pc", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@needs("skfem")
def test_scikit_fem():
    skfem, A, b, basis, u = map(run_example("skfem").get, ["skfem", "A", "b", "basis", "u"])
    expected = pytest.approx(skfem.solve(*skfem.condense(A, b, D=basis.get_dofs())), abs=1e-11)
    assert u == expected
    for impose in (skfem.enforce, skfem.penalize):
        assert skfem.solve(*impose(A, b, D=basis.get_dofs()), solver=rcp.solve) == expected


@needs("simpeg")
@pytest.mark.filterwarnings("ignore:The .pymatsolver.SolverLU. solver might lead to high")
@pytest.mark.filterwarnings("ignore:splu converted its input")
def test_simpeg():
    names = run_example("discretize")
    assert isinstance(names["simulation"].Ainv.solver, rcp.Factorization)
    reference = names["dc"].Simulation3DNodal(
        names["grid"],
        survey=names["survey"],
        rho=names["rho"],
        solver=names["pymatsolver"].SolverLU,
    )
    assert names["volts"] == pytest.approx(reference.dpred(), rel=1e-9)
    half_space = 100 / (2 * np.pi) * (2 / 3 - 2 / 5)
    assert names["volts"] == pytest.approx(half_space, rel=0.1)
    A = sp.csc_matrix([[1j, 2], [2, 3]])
    assert names["Solver"](A) * (A @ [1, 1j]) == pytest.approx([1, 1j])


@needs("cvxopt")
@pytest.mark.parametrize("equations", [0, 10])
def test_cvxopt(equations):
    names, generator = run_example("cvxopt"), np.random.default_rng(0)
    cvxopt, to_cvxopt = names["cvxopt"], names["to_cvxopt"]
    P, G = sp.diags_array(generator.uniform(1, 2, 50)), sp.vstack([sp.eye(50), -sp.eye(50)])
    A = sp.csr_array(generator.standard_normal((equations, 50)))
    q, h, b = map(cvxopt.matrix, (generator.normal(0, 3, 50), np.ones(100), np.ones(equations)))
    problem = to_cvxopt(P), q, to_cvxopt(G), h, to_cvxopt(A), b
    ours, own = (
        cvxopt.solvers.qp(*problem, kktsolver=solver, options=names["quiet"])
        for solver in (names["kktsolver_for"](P, G, A), None)
    )
    assert (ours["status"], ours["iterations"]) == ("optimal", own["iterations"])
    np.testing.assert_allclose(ours["x"], own["x"], atol=1e-9)


@needs("jax")
def test_jax():
    names = run_example("jax")
    jax, jnp, generator = names["jax"], names["jnp"], np.random.default_rng(0)
    rows, columns = np.nonzero(np.eye(8, k=1) + np.eye(8, k=-1))

    def sparse(t, b):
        return names["sparse_solve"](t[rows] * t[columns], rows, columns, b)

    def dense(t, b):
        return jnp.linalg.solve(jnp.zeros((8, 8)).at[rows, columns].set(t[rows] * t[columns]), b)

    t, b = jnp.array(generator.uniform(1, 2, (2, 8)))
    for derivative in (jax.jacrev, jax.jacfwd):  # vmap over the gradient, and over jvp
        ours, own = (jax.jit(derivative(solve, (0, 1)))(t, b) for solve in (sparse, dense))
        np.testing.assert_allclose(ours, own, atol=1e-12)
