import numpy as np
import pytest
import scipy.sparse as sp

from .support import (
    IS_ROOT,
    SPELLINGS,
    PETSc,
    assert_solves,
    attempt,
    each_spelling,
    make_ksp,
    saddle,
    set_entries,
    to_petsc,
    view_text,
)

pytestmark = [pytest.mark.collective, pytest.mark.complex_scalars]

UPPER = 0.25j * sp.triu(saddle(), 1)
MATRICES = {"symmetric": saddle() + UPPER + UPPER.T, "hermitian": saddle() + UPPER - UPPER.T}


@each_spelling
@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("kind", ["aij", "sbaij", "dense"])
@pytest.mark.parametrize("symmetry", MATRICES)
def test_solve(spelling, symmetry, kind, transpose):
    a = MATRICES[symmetry]
    mat = to_petsc(a, kind)
    if kind == "sbaij" and symmetry == "hermitian":
        mat.setOption(PETSc.Mat.Option.HERMITIAN, True)
        spelling = f"-pc_type none {spelling}"  # the default, ICC, refuses while reading options
    assert_solves(make_ksp(mat, spelling), a, transpose=transpose)


@each_spelling
def test_symmetry_may_change_with_the_values(spelling):
    mat = to_petsc(saddle())
    ksp = make_ksp(mat, spelling)
    for a in (saddle(), *MATRICES.values(), saddle()):
        set_entries(mat, a)
        assert_solves(ksp, a)
        assert_solves(ksp, a, transpose=True)


def test_hermitian_inertia():
    a = MATRICES["hermitian"]
    ksp = make_ksp(to_petsc(a), SPELLINGS["cholesky"])
    ksp.setUp()
    eigenvalues = np.linalg.eigvalsh(a.toarray())
    expected = (sum(eigenvalues < 0), 0, sum(eigenvalues > 0))
    assert ksp.getPC().getFactorMatrix().getInertia() == expected


def test_complex_symmetric_has_no_inertia():
    ksp = make_ksp(to_petsc(MATRICES["symmetric"]), SPELLINGS["cholesky"])
    ksp.setUp()
    with pytest.raises(PETSc.Error, match="complex symmetric"):
        ksp.getPC().getFactorMatrix().getInertia()
    text = view_text(ksp)
    assert "complex symmetric, of rank 36" in text or not IS_ROOT


@each_spelling
@pytest.mark.parametrize(("symmetry", "claim"), [("symmetric", "true"), ("hermitian", "false")])
def test_wrong_claim_of_symmetry_fails(spelling, symmetry, claim):
    ksp = make_ksp(to_petsc(MATRICES[symmetry]), f"{spelling} -pc_rcp_hermitian {claim}")
    assert attempt(ksp, np.ones(36))[0] < 0


def test_minres_on_a_hermitian_matrix():
    a = MATRICES["hermitian"]
    ksp = make_ksp(to_petsc(a), "-ksp_type minres -pc_type rcp -ksp_rtol 1e-10")
    assert_solves(ksp, a, tolerance=1e-9)
    assert ksp.getIterationNumber() in (2, 3)
