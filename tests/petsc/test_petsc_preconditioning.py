"""Where an outer method judges the result, and where it only seems to."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

from rcp_plugin.petsc._symmetric_part import MOST_ASYMMETRY, SLIGHT_ASYMMETRY

from .problems import advection, closed_box, neumann, with_dirichlet_rows
from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_solves,
    attempt,
    each_spelling,
    get_factorization,
    laplacian,
    make_ksp,
    nested,
    random_vector,
    saddle,
    saddle_blocks,
    set_entries,
    to_numpy,
    to_petsc,
    to_vec,
    view_text,
)

pytestmark = pytest.mark.collective

PCS = {
    name: SPELLINGS[name].removeprefix("-ksp_type preonly ") for name in ("pc", "cholesky", "lu")
}
each_pc = pytest.mark.parametrize("pc", PCS.values(), ids=PCS)
GRID = sp.csr_array(sp.kronsum(laplacian(20), laplacian(20)))
DRIFTING = sp.csr_array(GRID + sp.kron(sp.eye_array(20), advection(20, 1e-3), "csr"))
NEUMANN = neumann(24)
IN_RANGE = NEUMANN @ np.cos(np.arange(576) / 9)
UNSYMMETRIC = "not symmetric|neither symmetric"
TIGHT = "-ksp_rtol 1e-13"


def assert_finds(ksp, a, transpose=False):
    b = random_vector(a.shape[0])
    reason, x = attempt(ksp, b, transpose=transpose)
    assert reason > 0
    exact = np.linalg.solve((a.T if transpose else a).toarray(), b)
    assert abs(x - exact).max() < 1e-10 * abs(exact).max()


@each_pc
@pytest.mark.parametrize("method", ["gmres", "fgmres", "bcgs", "richardson"])
def test_krylov_method_makes_up_for_the_symmetric_part(pc, method, caplog):
    ksp = make_ksp(to_petsc(DRIFTING), f"-ksp_type {method} {TIGHT} {pc}")
    assert_finds(ksp, DRIFTING)
    assert ksp.getIterationNumber() <= 7
    text = view_text(ksp)
    assert not IS_ROOT or "its symmetric part is factored" in text
    assert caplog.text == ""
    with pytest.raises(ValueError, match=UNSYMMETRIC):
        get_factorization(ksp)


@each_pc
@pytest.mark.parametrize("form", ["dirichlet", "negated", "dense", "follower load", "transposed"])
def test_symmetric_part_keeps_what_the_solver_takes(pc, form):
    a = saddle() + sp.block_diag([advection(24, 1e-6), sp.csr_array((12, 12))])
    a = {
        "dirichlet": with_dirichlet_rows(a, [0, 7], 1e-3),
        "negated": sp.diags_array(np.r_[np.ones(24), -np.ones(12)]) @ a,
        "follower load": saddle() + sp.coo_array(([0.3], ([2], [19])), shape=(36, 36)),
    }.get(form, a)
    ksp = make_ksp(to_petsc(a, "dense" if form == "dense" else "aij"), f"{TIGHT} {pc}")
    assert_finds(ksp, a, transpose=form == "transposed")
    assert ksp.getIterationNumber() <= 4


@pytest.mark.complex_scalars
@pytest.mark.parametrize("sign", [1, -1], ids=["symmetric", "hermitian"])
def test_complex_matrix_is_taken_by_the_nearer_part(sign):
    upper = 0.25j * sp.triu(GRID, 1)
    a = sp.csr_array(GRID + upper + sign * upper.T + advection(400, 1e-7))
    ksp = make_ksp(to_petsc(a), f"{TIGHT} -pc_type rcp")
    assert_finds(ksp, a)
    assert ksp.getIterationNumber() <= 4


@each_pc
def test_symmetry_comes_and_goes_with_the_values(pc):
    mat = to_petsc(DRIFTING)
    ksp = make_ksp(mat, f"{TIGHT} {pc}")
    for a in (DRIFTING, GRID, 2 * DRIFTING):
        set_entries(mat, a)
        assert_finds(ksp, a)
        text = view_text(ksp)
        assert not IS_ROOT or ("symmetric part" in text) == (a is not GRID)
    assert not IS_ROOT or "analyses: 1, factorizations: 3" in text


@pytest.mark.parametrize(
    ("asymmetry", "logged"),
    [
        (0.99 * SLIGHT_ASYMMETRY, None),
        (1.01 * SLIGHT_ASYMMETRY, "would need fewer iterations"),
        (0.99 * MOST_ASYMMETRY, "would need fewer iterations"),
        (1.01 * MOST_ASYMMETRY, "rcp failed: A is n"),
    ],
)
def test_both_sides_of_each_limit_on_the_asymmetry(asymmetry, logged, caplog):
    """Each entry is either in the symmetric part or in the skew part, and all rows are alike."""
    ring, chords = (np.roll(np.eye(9), k, axis=1) for k in (1, 3))
    symmetric = 3 * np.eye(9) + 2.9 * (ring + ring.T)
    far = np.roll(np.eye(9), 2, axis=1) + chords + np.roll(np.eye(9), 4, axis=1)
    weight = asymmetry * np.linalg.norm(symmetric) / np.linalg.norm(far - far.T)
    a = sp.csr_array(symmetric + weight * (far - far.T))
    ksp = make_ksp(to_petsc(a), f"{TIGHT} -pc_type rcp")
    if asymmetry < MOST_ASYMMETRY:
        assert_finds(ksp, a)
    else:
        assert attempt(ksp, np.ones(9))[0] < 0
    assert len(caplog.records) == bool(logged and IS_ROOT)
    assert not caplog.records or logged in caplog.text


def test_block_of_one_unknown_and_its_dirichlet_neighbours():
    """It is triangular, so as a whole solve it would be taken for one triangle of a matrix."""
    a = sp.csr_array([[4.0, -1, -1], [0, 1, 0], [0, 0, 1]])
    assert_finds(make_ksp(to_petsc(a), f"{TIGHT} -pc_type rcp"), a)


WHOLE_SOLVES = {
    **SPELLINGS,
    "one step": "-ksp_type richardson -ksp_max_it 1 -ksp_norm_type none -pc_type rcp",
    "unrefined": f"{SPELLINGS['pc']} -pc_rcp_refine 0",
    "redundant": f"-ksp_type preonly -pc_type redundant {nested('redundant', SPELLINGS['pc'])}",
    "redundant lu": f"-ksp_type preonly -pc_type redundant {nested('redundant', SPELLINGS['lu'])}",
}


@pytest.mark.parametrize("options", WHOLE_SOLVES.values(), ids=WHOLE_SOLVES)
def test_symmetric_part_is_never_the_whole_solve(options, caplog):
    _, x = attempt(make_ksp(to_petsc(DRIFTING), options), np.ones(400))
    assert not np.isfinite(x).any()
    assert not IS_ROOT or re.search(UNSYMMETRIC, caplog.text)
    assert not IS_ROOT or "can precondition a Krylov method on it, such as gmres" in caplog.text


def test_symmetric_part_has_no_inertia():
    ksp = make_ksp(to_petsc(DRIFTING), PCS["cholesky"])
    attempt(ksp, np.ones(400))
    with pytest.raises(PETSc.Error, match=UNSYMMETRIC):
        ksp.getPC().getFactorMatrix().getInertia()


class Inverse:
    """A shell matrix or preconditioner that solves with a KSP, and keeps the reasons."""

    def __init__(self, ksp):
        self.ksp, self.reasons = ksp, []

    def mult(self, owner, b, x):
        self.ksp.solve(b, x)
        self.reasons.append(self.ksp.getConvergedReason())

    apply = mult


@each_spelling
@pytest.mark.parametrize("caller", ["preconditioner", "operator", "monitor"])
def test_only_a_call_from_the_preconditioner_is_judged_outside(spelling, caller):
    mat = to_petsc(DRIFTING)
    inverse = Inverse(make_ksp(mat, nested("inner", spelling), prefix="inner_"))
    shell = PETSc.Mat().createPython(mat.getSizes(), inverse).setUp()
    ksp = make_ksp(shell if caller == "operator" else mat, "-pc_type none -ksp_max_it 4")
    if caller == "preconditioner":
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(inverse)
    elif caller == "monitor":
        ksp.setMonitor(
            lambda *_: inverse.mult(None, to_vec(np.ones(400), mat), mat.createVecRight())
        )
    attempt(ksp, np.ones(400))
    assert {reason > 0 for reason in inverse.reasons} == {caller == "preconditioner"}


@each_spelling
@pytest.mark.parametrize("outer", ["bjacobi", "asm", "redundant"])
def test_nearly_symmetric_blocks(spelling, outer):
    inner = nested("redundant" if outer == "redundant" else "sub", spelling)
    options = f"{TIGHT} -ksp_gmres_restart 100 -pc_type {outer} {inner}"
    assert_finds(make_ksp(to_petsc(DRIFTING), options), DRIFTING)


@each_spelling
@pytest.mark.parametrize("method", ["cg", "cg -ksp_cg_single_reduction", "gmres", "richardson"])
def test_singular_coarse_problem(spelling, method, caplog):
    options = f"-ksp_type {method} -ksp_rtol 1e-10 -pc_type gamg {nested('mg_coarse', spelling)}"
    ksp = make_ksp(to_petsc(NEUMANN), options)
    assert_solves(ksp, NEUMANN, IN_RANGE, tolerance=1e-8)
    assert ksp.getIterationNumber() < 50
    assert caplog.text == ""


@each_spelling
@pytest.mark.parametrize("diagonal", [1, 1e3])
def test_coarse_problem_after_zeroed_rows(spelling, diagonal):
    a = with_dirichlet_rows(NEUMANN, np.r_[:24, 24:576:24], diagonal)
    ksp = make_ksp(to_petsc(a), f"{TIGHT} -pc_type gamg {nested('mg_coarse', spelling)}")
    assert_finds(ksp, a)
    assert ksp.getIterationNumber() < 40


def test_cycle_that_nothing_judges_says_that_it_is_not_exact(caplog):
    options = f"-ksp_type preonly -pc_type gamg {nested('mg_coarse', SPELLINGS['pc'])}"
    ksp = make_ksp(to_petsc(DRIFTING), options)
    for _ in range(2):
        reason, x = attempt(ksp, np.ones(400))
        assert reason > 0
        assert np.isfinite(x).all()
    assert WORLD.tompi4py().allreduce(caplog.text.count("symmetric part")) == 1


@each_spelling
def test_cycle_is_one_linear_and_symmetric_operator(spelling):
    mat = to_petsc(NEUMANN)
    smoother = nested("mg_levels", "-ksp_type richardson -ksp_richardson_scale 0.5 -pc_type jacobi")
    pc = make_ksp(mat, f"-pc_type gamg {smoother} {nested('mg_coarse', spelling)}").getPC()

    def cycle(b):
        x = mat.createVecRight()
        pc.apply(to_vec(b, mat), x)
        return to_numpy(x)

    u, v = np.random.default_rng(0).random((2, 576))  # far outside the range
    np.testing.assert_allclose(cycle(u + 3 * v), cycle(u) + 3 * cycle(v), rtol=1e-11)
    assert u @ cycle(v) == pytest.approx(v @ cycle(u), rel=1e-11)


@each_pc
@pytest.mark.parametrize(
    ("method", "transpose"),
    [("gmres", False), ("gmres", True), ("fgmres", False), ("minres", False)],
)
def test_singular_preconditioner_hides_no_residual(pc, method, transpose):
    no_constraints = sp.block_diag([saddle_blocks()[0], sp.csr_array((12, 12))])
    options = f"-ksp_type {method} -ksp_gmres_restart 40 {TIGHT} {pc}"
    assert_finds(
        make_ksp(to_petsc(saddle()), options, pmat=to_petsc(no_constraints)), saddle(), transpose
    )


@each_pc
@pytest.mark.parametrize("unit", [1, -1, 1e-20, 1e20])
@pytest.mark.parametrize("scaling", ["auto", "none"])
def test_floating_body_preconditions_a_supported_one(pc, unit, scaling):
    a = unit * (NEUMANN + 1e-3 * sp.eye_array(576))
    options = f"-ksp_type cg {TIGHT} {pc} -pc_rcp_scaling {scaling}"
    ksp = make_ksp(to_petsc(a), options, pmat=to_petsc(unit * NEUMANN))
    assert_finds(ksp, a)
    assert ksp.getIterationNumber() < 12


@each_spelling
def test_singular_block_does_not_pass_an_unsolvable_system(spelling):
    a = sp.diags_array(np.r_[np.ones(11), 0.0])
    ksp = make_ksp(to_petsc(a), f"-ksp_max_it 50 -pc_type bjacobi {nested('sub', spelling)}")
    assert_solves(ksp, a, a @ np.ones(12))
    assert attempt(ksp, np.ones(12))[0] < 0


@each_spelling
def test_singular_schur_block(spelling, caplog):
    mass, a, force, _ = closed_box(8)
    mat = to_petsc(a)
    schur = "-pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp"
    inner = f"{nested('fieldsplit_u', spelling)} {nested('fieldsplit_p', SPELLINGS['pc'])}"
    ksp = make_ksp(mat, f"-ksp_type fgmres -ksp_rtol 1e-10 -pc_type fieldsplit {schur} {inner}")
    rows = np.arange(*mat.getOwnershipRange(), dtype=PETSc.IntType)
    fields = {"u": rows[mass[rows] == 1], "p": rows[mass[rows] == 0]}
    ksp.getPC().setFieldSplitIS(
        *((name, PETSc.IS().createGeneral(f)) for name, f in fields.items())
    )
    assert_solves(ksp, a, force, tolerance=1e-9)
    assert caplog.text == ""
