import numpy as np
import pytest
import scipy.sparse as sp

from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_solves,
    attempt,
    call,
    columns_of,
    each_spelling,
    get_factorization,
    laplacian,
    make_ksp,
    random_vector,
    saddle,
    saddle_blocks,
    set_entries,
    to_dense,
    to_numpy,
    to_petsc,
    to_vec,
    uses_factor_matrix,
    view_text,
)

pytestmark = pytest.mark.collective


def test_types_report_their_own_name():
    mat = to_petsc(saddle())
    assert make_ksp(mat, "-a_pc_type rcp", prefix="a_").getPC().getType() == "rcp"
    assert make_ksp(mat, "-b_ksp_type rcp", prefix="b_").getType() == "rcp"
    for name in ("cholesky", "lu"):
        ksp = make_ksp(mat, SPELLINGS[name])
        ksp.setUp()
        assert ksp.getPC().getFactorSolverType() == "rcp"


@each_spelling
def test_exchange_matrix_with_no_stored_diagonal(spelling):
    ksp = make_ksp(to_petsc([[0.0, 1.0], [1.0, 0.0]]), spelling)
    reason, x = attempt(ksp, [1, 2])
    assert reason > 0
    np.testing.assert_allclose(x, [2, 1], rtol=1e-15)
    factors = get_factorization(ksp)
    assert factors.inertia == (1, 1, 0) if IS_ROOT else factors is None


@each_spelling
@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("kind", "block_size"),
    [("aij", 1), ("aij", 2), ("baij", 1), ("baij", 2), ("sbaij", 1), ("sbaij", 2), ("dense", 1)],
)
def test_matrix_formats(spelling, kind, block_size, transpose):
    a = saddle()
    mat = to_petsc(a, kind, block_size=block_size)
    assert_solves(make_ksp(mat, spelling), a, transpose=transpose)
    assert mat.getType().endswith(kind)


def nest_and_its_entries(kind):
    h, c = saddle_blocks()
    constraints = to_petsc(c)
    adjoint = PETSc.Mat().createTranspose(constraints) if kind == "sbaij" else to_petsc(c.T)
    nest = PETSc.Mat().createNest([[to_petsc(h, kind), adjoint], [constraints, None]])
    nest.assemble()
    # In parallel a nest interleaves its blocks, rank by rank.
    order = np.argsort(np.concatenate([rows.allGather().indices for rows in nest.getNestISs()[0]]))
    return nest, saddle()[order][:, order]


@each_spelling
@pytest.mark.parametrize("kind", ["aij", "sbaij"])
def test_nest(spelling, kind):
    nest, a = nest_and_its_entries(kind)
    assert_solves(make_ksp(nest, spelling), a)


def test_ksp_notices_a_change_inside_a_nest():
    nest, a = nest_and_its_entries("aij")
    ksp = make_ksp(nest, SPELLINGS["ksp"])
    assert_solves(ksp, a)
    for position in [(0, 0), (0, 1), (1, 0)]:
        nest.getNestSubMatrix(*position).scale(3)
    assert_solves(ksp, 3 * a)


@each_spelling
@pytest.mark.parametrize("kind", ["aij", "sbaij", "dense"])
@pytest.mark.parametrize("owner", [0, WORLD.getSize() - 1], ids=["first", "last"])
def test_all_rows_on_one_rank(spelling, kind, owner):
    assert_solves(make_ksp(to_petsc(saddle(), kind, owner=owner), spelling), saddle())


@each_spelling
def test_empty_matrix(spelling):
    reason, x = attempt(make_ksp(to_petsc(sp.csr_array((0, 0))), spelling), [])
    assert reason > 0
    assert x.size == 0


@each_spelling
@pytest.mark.parametrize("owner", [None, WORLD.getSize() - 1])
def test_many_right_hand_sides(spelling, owner):
    a, b = saddle(), random_vector(36, 5)
    mat = to_petsc(a, owner=owner)
    ksp = make_ksp(mat, spelling)
    block = to_dense(b, mat)
    solution = block.duplicate()
    call("KSPMatSolve", ksp, block, solution)
    np.testing.assert_allclose(a @ columns_of(solution), b, atol=1e-12)
    assert_solves(ksp, a)


@pytest.mark.parametrize("name", ["cholesky", "lu"])
@pytest.mark.parametrize("form", ["sparse", "transpose", "by rows", "transposed solve"])
def test_sparse_right_hand_sides(name, form):
    a, b = saddle(), sp.csr_array(random_vector(36, 5) * (np.arange(180).reshape(36, 5) % 7 == 0))
    mat = to_petsc(a)
    ksp = make_ksp(mat, SPELLINGS[name])
    ksp.setUp()
    # MUMPS takes the transpose of b, with all of its rows on rank 0.
    rows = PETSc.Mat().createAIJ(((5 * IS_ROOT, 5), (PETSc.DECIDE, 36)), nnz=(36, 36))
    set_entries(rows, b.T)
    function, given = {
        "sparse": ("MatMatSolve", to_petsc(b)),
        "transpose": ("MatMatSolve", PETSc.Mat().createTranspose(rows)),
        "by rows": ("MatMatTransposeSolve", rows),
        "transposed solve": ("MatMatSolveTranspose", to_petsc(b)),
    }[form]
    solution = to_dense(np.ones((36, 5)), mat)
    call(function, ksp.getPC().getFactorMatrix(), given, solution)
    np.testing.assert_allclose(a @ columns_of(solution), b.toarray(), atol=1e-12)


@each_spelling
def test_matrix_assembled_by_subdomains(spelling):
    share = saddle() / WORLD.getSize()
    everything = PETSc.LGMap().create(range(36))
    mat = PETSc.Mat().create()
    mat.setSizes(36)
    mat.setType("is")
    mat.setLGMap(everything, everything)
    indices = [array.astype(PETSc.IntType) for array in (share.indptr, share.indices)]
    local = PETSc.Mat().createAIJ(36, csr=(*indices, share.data), comm=PETSc.COMM_SELF)
    call("MatISSetLocalMat", mat, local)
    mat.assemble()
    assert_solves(make_ksp(mat, spelling), saddle())


def test_pc_applied_directly():
    a, b = saddle(), random_vector(36)
    mat = to_petsc(a)
    pc = PETSc.PC().create()
    pc.setType("rcp")
    pc.setOperators(mat)
    x = mat.createVecRight()
    for apply in (pc.apply, pc.applyTranspose):
        x.zeroEntries()
        apply(to_vec(b, mat), x)
        np.testing.assert_allclose(a @ to_numpy(x), b, atol=1e-12)


@pytest.mark.parametrize("method", ["gmres", "fgmres", "bcgs", "bicg", "richardson"])
def test_krylov_methods_take_one_step(method):
    ksp = make_ksp(to_petsc(saddle()), f"-ksp_type {method} -pc_type rcp")
    assert_solves(ksp, saddle())
    assert ksp.getIterationNumber() == 1


@pytest.mark.parametrize(
    "options",
    [
        "-ksp_type minres -pc_type rcp",
        "-ksp_type minres -pc_type rcp -pc_rcp_abs",
        "-ksp_type minres -pc_type cholesky -pc_factor_mat_solver_type rcp -pc_rcp_abs",
    ],
)
def test_minres_with_the_positive_definite_form(options):
    a = saddle(200, 100)
    ksp = make_ksp(to_petsc(a), f"{options} -ksp_rtol 1e-10")
    assert_solves(ksp, a, random_vector(300).real, tolerance=1e-9)
    assert ksp.getIterationNumber() in (2, 3)


@pytest.mark.parametrize("pc_type", ["jacobi", "ilu", "lu", "none", "rcp", "gamg"])
def test_ksp_ignores_the_pc_type(pc_type):
    mat = to_petsc(saddle())
    ksp = make_ksp(mat, f"-ksp_type rcp -pc_type {pc_type}")
    assert_solves(ksp, saddle())
    ksp.setFromOptions()
    ksp.setOperators(to_petsc(2 * saddle()))
    assert_solves(ksp, 2 * saddle())


def test_ksp_may_change_to_another_type():
    ksp = make_ksp(to_petsc(laplacian(9)), "-ksp_type rcp -pc_type jacobi")
    assert_solves(ksp, laplacian(9))
    PETSc.Options().delValue("ksp_type")
    ksp.setType("cg")
    ksp.setFromOptions()
    assert ksp.getPC().getType() == "jacobi"
    assert_solves(ksp, laplacian(9))


def test_ksp_solves_with_the_operator_and_not_the_preconditioning_matrix():
    ksp = make_ksp(to_petsc(saddle()), "-ksp_type rcp", pmat=to_petsc(laplacian(36)))
    assert_solves(ksp, saddle())


def test_ksp_reports_the_true_residual():
    mat, b = to_petsc(saddle()), random_vector(36)
    ksp = make_ksp(mat, "-ksp_type rcp")
    monitored = []
    ksp.setMonitor(lambda _, iteration, norm: monitored.append((iteration, norm)))
    x = assert_solves(ksp, saddle(), b)
    residual = (mat * to_vec(x, mat) - to_vec(b, mat)).norm()
    assert monitored == [(0, pytest.approx(np.linalg.norm(b))), (1, residual)]
    assert ksp.getResidualNorm() == residual
    assert ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_RTOL

    ksp.setTolerances(rtol=1e-30, atol=0)
    assert attempt(ksp, b)[0] == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT


@each_spelling
def test_zero_right_hand_side(spelling):
    assert not assert_solves(make_ksp(to_petsc(saddle()), spelling), saddle(), np.zeros(36)).any()


@pytest.mark.parametrize("name", ["cholesky", "lu"])
def test_inertia_in_petscs_order(name):
    a = sp.block_diag([saddle(), sp.csr_array((3, 3))])
    ksp = make_ksp(to_petsc(a), SPELLINGS[name])
    ksp.setUp()
    assert ksp.getPC().getFactorMatrix().getInertia() == (12, 3, 24)


@each_spelling
def test_work_is_redone_only_for_what_changed(spelling):
    a = saddle()
    mat = to_petsc(a)
    ksp = make_ksp(mat, spelling)

    def assert_work(expected, a):
        assert_solves(ksp, a)
        text = view_text(ksp)
        assert expected in text or not IS_ROOT

    assert_work("analyses: 1, factorizations: 1", a)
    ksp.setFromOptions()
    set_entries(mat, a)
    assert_work("analyses: 1, factorizations: 1", a)
    mat.scale(2)
    assert_work("analyses: 1, factorizations: 2", 2 * a)
    wider = 2 * a + sp.coo_array(([0.5, 0.5], ([0, 20], [20, 0])), shape=a.shape)
    set_entries(mat, wider)
    # PETSc makes a new factor matrix for a new pattern.
    assert_work("analyses: 1," if uses_factor_matrix(spelling) else "analyses: 2,", wider)


@each_spelling
def test_stored_zeros_that_become_nonzero(spelling):
    a = sp.csr_array(laplacian(12))
    diagonal_only = a.copy()
    diagonal_only.data[a.data < 0] = 0
    mat = to_petsc(diagonal_only)
    ksp = make_ksp(mat, spelling)
    assert_solves(ksp, diagonal_only)
    set_entries(mat, a)
    assert_solves(ksp, a)


@each_spelling
def test_reset_for_another_size(spelling):
    ksp = make_ksp(to_petsc(saddle()), spelling)
    assert_solves(ksp, saddle())
    ksp.reset()
    ksp.setOperators(to_petsc(laplacian(7)))
    assert_solves(ksp, laplacian(7))
