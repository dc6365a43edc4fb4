import os

import pytest
import scipy.sparse as sp

from .support import (
    WORLD,
    PETSc,
    assert_solves,
    each_spelling,
    get_factorization,
    laplacian,
    make_ksp,
    nested,
    saddle,
    to_petsc,
)

pytestmark = pytest.mark.collective

GRID = sp.csr_array(sp.kronsum(laplacian(20), laplacian(20)))
OUTER = "-ksp_type fgmres -ksp_rtol 1e-13"


@each_spelling
@pytest.mark.parametrize("outer", ["bjacobi", "asm"])
def test_each_rank_factors_its_own_block(outer, spelling):
    a = GRID - 0.1 * sp.eye_array(400)
    mat = to_petsc(a)
    options = f"{OUTER} -ksp_gmres_restart 200 -pc_type {outer} {nested('sub', spelling)}"
    ksp = make_ksp(mat, options)
    assert_solves(ksp, a, tolerance=1e-11)
    if outer == "asm":
        factors = get_factorization(ksp.getPC().getASMSubKSP()[0])
        assert mat.getLocalSize()[0] <= factors.shape[0] <= mat.getLocalSize()[0] + 40


def test_ranks_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    ksp = make_ksp(to_petsc(GRID), "-pc_type asm -sub_pc_type rcp")
    assert_solves(ksp, GRID, tolerance=1e-3)
    threads = get_factorization(ksp.getPC().getASMSubKSP()[0]).stats.threads
    assert 1 <= threads <= max(1, len(os.sched_getaffinity(0)) // WORLD.getSize())


@each_spelling
def test_block_with_no_rows(spelling):
    ksp = make_ksp(to_petsc(saddle(), owner=0), f"-pc_type bjacobi {nested('sub', spelling)}")
    assert_solves(ksp, saddle())


@each_spelling
def test_redundant(spelling):
    options = f"-ksp_type preonly -pc_type redundant {nested('redundant', spelling)}"
    assert_solves(make_ksp(to_petsc(saddle()), options), saddle())


@each_spelling
def test_multigrid_coarse_solver(spelling):
    ksp = make_ksp(to_petsc(GRID), f"{OUTER} -pc_type gamg {nested('mg_coarse', spelling)}")
    assert_solves(ksp, GRID, tolerance=1e-11)
    factors = get_factorization(ksp.getPC().getMGCoarseSolve())
    assert factors is None or 0 < factors.shape[0] < 400


@each_spelling
def test_fieldsplit(spelling):
    a = saddle()
    mat = to_petsc(a)
    schur = "-pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp"
    inner = f"{nested('fieldsplit_u', spelling)} -fieldsplit_p_pc_type rcp"
    ksp = make_ksp(mat, f"{OUTER} -pc_type fieldsplit {schur} {inner}")
    rows = range(*mat.getOwnershipRange())
    fields = {"u": [i for i in rows if i < 24], "p": [i for i in rows if i >= 24]}
    ksp.getPC().setFieldSplitIS(
        *((name, PETSc.IS().createGeneral(f)) for name, f in fields.items())
    )
    assert_solves(ksp, a, tolerance=1e-11)
    inertias = [get_factorization(part) for part in ksp.getPC().getFieldSplitSubKSP()]
    if WORLD.getRank() == 0:
        assert [factors.inertia for factors in inertias] == [(24, 0, 0), (0, 12, 0)]
