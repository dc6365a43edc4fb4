"""Shift-invert at an eigenvalue, and spectrum slicing."""

import numpy as np
import pytest
import scipy.linalg

from .problems import free_bar, free_truss, neumann
from .support import (
    IS_ROOT,
    SPELLINGS,
    PETSc,
    attempt,
    call,
    each_spelling,
    laplacian,
    nested,
    path_laplacian,
    to_numpy,
    to_petsc,
    to_vec,
)

pytestmark = [pytest.mark.collective, pytest.mark.slepc]

# Stiffness, mass, shift, and how many eigenpairs to find.
PROBLEMS = {
    "bar": (*free_bar(300), 0, 4),
    "truss": (*free_truss(4), 0, 10),
    "exactly singular": (path_laplacian(40), None, 0, 4),
    "membrane": (neumann(12), None, 0, 5),
    "interior": (laplacian(101), None, 2, 5),
}


def eigensolver(stiffness, mass, options):
    from slepc4py import SLEPc

    PETSc.Options().insertString(f"-st_type sinvert {options}")
    eps = SLEPc.EPS().create()
    eps.setOperators(to_petsc(stiffness), None if mass is None else to_petsc(mass))
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP if mass is None else SLEPc.EPS.ProblemType.GHEP)
    eps.setFromOptions()
    return eps


def eigenpairs(eps, count):
    vector = eps.getOperators()[0].createVecRight()
    pairs = [(eps.getEigenpair(i, vector).real, to_numpy(vector)) for i in range(count)]
    values, vectors = map(np.array, zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True))
    return values, vectors.T


def assert_finds_nearest(name, options, vector_error=1e-6):
    stiffness, mass, shift, count = PROBLEMS[name]
    eps = eigensolver(stiffness, mass, f"-eps_target {shift} -eps_nev {count} {options}")
    eps.solve()
    values, vectors = eigenpairs(eps, count)
    mass = np.eye(len(vectors)) if mass is None else mass.toarray()
    exact, basis = scipy.linalg.eigh(stiffness.toarray(), mass)
    nearest = np.sort(np.argsort(abs(exact - shift))[:count])
    reach = abs(exact[nearest] - shift).max()
    assert abs(values - exact[nearest]).max() < 1e-8 * reach  # SLEPc's own tolerance
    # What each vector has of the eigenvectors of other eigenvalues.
    components = basis.T @ mass @ vectors
    is_foreign = abs(exact[:, None] - values) > 1e-6 * reach
    foreign, whole = (np.linalg.norm(c, axis=0) for c in (components * is_foreign, components))
    assert (foreign / whole).max() < vector_error


@each_spelling
@pytest.mark.parametrize("name", PROBLEMS)
def test_shift_at_an_eigenvalue(spelling, name, caplog):
    assert_finds_nearest(name, nested("st", spelling))
    assert caplog.text == ""


@pytest.mark.parametrize(
    "option", ["", "-st_pc_rcp_lstsq", "-st_pc_rcp_refine 0", "-st_pc_rcp_distribute"]
)
def test_no_option_for_singular_systems_spoils_the_eigenpairs(option, caplog, monkeypatch):
    monkeypatch.setattr("rcp_plugin.petsc._ignored._logged", set())
    assert_finds_nearest("bar", f"-st_pc_type rcp {option}")
    assert ("ignores -st_pc_rcp_lstsq" in caplog.text) == (IS_ROOT and "lstsq" in option)


def test_null_space_too_large_for_a_basis_costs_the_vectors_a_digit(monkeypatch):
    monkeypatch.setattr("rcp_plugin.petsc._completion._MOST_BASIS_VECTORS", 0)
    assert_finds_nearest("bar", "-st_pc_type rcp", vector_error=1e-5)


def test_advice_for_a_krylov_method_at_an_eigenvalue_works(caplog):
    stiffness, mass, _, _ = PROBLEMS["bar"]
    eps = eigensolver(stiffness, mass, "-eps_target 0 -st_ksp_type gmres -st_pc_type rcp")
    eps.setUp()
    ksp = eps.getST().getKSP()
    call("KSPSetErrorIfNotConverged", ksp, False)
    assert attempt(ksp, np.ones(300))[0] < 0
    assert not IS_ROOT or caplog.text.endswith("use -st_ksp_type preonly\n")
    assert "lstsq" not in caplog.text
    assert_finds_nearest("bar", "-st_ksp_type preonly")


def test_deflated_rigid_mode():
    stiffness, mass = free_bar(300)
    eps = eigensolver(stiffness, mass, "-eps_target 0 -eps_nev 2 -st_pc_type rcp")
    eps.setDeflationSpace([to_vec(np.ones(300), eps.getOperators()[0])])
    eps.solve()
    exact = scipy.linalg.eigvalsh(stiffness.toarray(), mass.toarray())
    np.testing.assert_allclose(eigenpairs(eps, 2)[0], exact[1:3], rtol=1e-8)


@pytest.mark.parametrize("name", ["pc", "cholesky"])
@pytest.mark.parametrize("lowest", [-1, -1e-6, 10])
def test_spectrum_slicing(name, lowest):
    """No end may be an eigenvalue. If rounding puts that one outside the interval, SLEPc searches
    for it without end, with MUMPS too."""
    stiffness, mass = free_bar(300)
    eps = eigensolver(
        stiffness, mass, f"-eps_interval {lowest},3000 {nested('st', SPELLINGS[name])}"
    )
    eps.solve()
    exact = scipy.linalg.eigvalsh(stiffness.toarray(), mass.toarray())
    exact = exact[(exact > lowest) & (exact < 3000)]
    np.testing.assert_allclose(eigenpairs(eps, eps.getConverged())[0], exact, rtol=1e-8, atol=1e-7)
