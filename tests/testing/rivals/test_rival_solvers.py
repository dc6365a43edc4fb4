import numpy as np
import pytest
import scipy.linalg

from rcp_plugin.testing import (
    DENSE_SOLVERS,
    SPARSE_SOLVERS,
    SolverUnavailableError,
    backward_error,
    control,
    dense_solve,
    generate,
    measure_dense,
    measure_sparse,
    paper_matrix,
)
from rcp_plugin.testing.measuring import Failure, Worker, measure_loop
from rcp_plugin.testing.rivals import _lapack, mkl_dsytrf


@pytest.mark.parametrize("solver", DENSE_SOLVERS)
@pytest.mark.parametrize("kind", [2, 3, 4, 6, 7, 8])
@pytest.mark.parametrize("n", [5, 150])  # below and above LAPACK's block size
def test_the_factors_rebuild_the_matrix(solver, kind, n):
    A = paper_matrix(kind, n)
    b = A[:, :2].copy()
    x, unpack = dense_solve(solver, A, b)
    L, D, perm, scale = unpack()
    scaled = (scale[:, None] * A * scale)[np.ix_(perm, perm)]
    np.testing.assert_allclose(L @ D @ L.T, scaled, rtol=0, atol=1e-12 * abs(scaled).max())
    np.testing.assert_array_equal(np.triu(L), np.eye(n))
    assert not np.tril(D, -2).any()
    assert backward_error(A, x, b) < 1e-14
    np.testing.assert_array_equal(A, paper_matrix(kind, n))


@pytest.mark.parametrize("solver", DENSE_SOLVERS)
def test_order_one(solver):
    assert dense_solve(solver, [[4]], [2])[0] == [0.5]


def test_each_rival_is_the_algorithm_it_is_named_for():
    A = paper_matrix(6, 150)
    kaufman, rook, aasen = (dense_solve(s, A, A[0])[1]() for s in DENSE_SOLVERS[1:4])
    np.testing.assert_allclose(kaufman.D, scipy.linalg.ldl(A)[1], atol=1e-9)
    rook_bound = 1 / (1 - (1 + np.sqrt(17)) / 8)
    assert abs(aasen.L).max() <= 1 < abs(rook.L).max() <= rook_bound < abs(kaufman.L).max()
    assert aasen.D.diagonal(-1).all()


def test_type1_breaks_only_bunch_kaufman():
    measures = {solver: measure_dense(solver, paper_matrix(1, 200)) for solver in DENSE_SOLVERS}
    broken = measures.pop("dsysv")
    assert broken.growth > 1e30
    assert broken.backward_error > 1e-6
    assert max(m.growth for m in measures.values()) < 10
    assert max(m.backward_error for m in measures.values()) < 1e-14


def test_the_measures_of_a_known_factorization():
    L = np.array([[1, 0, 0], [0.5, 1, 0], [-0.25, 0.5, 1]])
    A = L @ np.diag([4.0, -8, 1]) @ L.T
    measures = measure_dense("dsysv", A)
    assert (measures.growth, measures.norm_l, measures.norm_inverse_l) == (8 / 7, 1.75, 2)


@pytest.mark.parametrize("solver", ["dsysv", "dsysv_rook", "dsysv_aa"])
def test_a_zero_pivot_gives_no_solution(solver):
    assert measure_dense(solver, np.diag([1.0, 0, 2])).backward_error is None


def test_a_routine_that_lapack_lacks_gets_no_substitute():
    with pytest.raises(SolverUnavailableError, match="dsysv_none"):
        _lapack.run_driver("dsysv_none", np.eye(2), np.ones(2))


def test_bad_arguments_never_reach_lapack():
    with pytest.raises(ValueError, match="does not fit"):
        dense_solve("dsysv_aa", np.eye(3), np.ones(2))
    with pytest.raises(ValueError, match="square"):
        dense_solve("dsysv_aa", np.ones((3, 2)), np.ones(3))
    with pytest.raises(SolverUnavailableError, match="real"):
        dense_solve("dsysv_aa", 1j * np.eye(2), np.ones(2))
    with pytest.raises(ValueError, match="not one of"):
        dense_solve("dgesv", np.eye(2), np.ones(2))


@pytest.fixture(scope="module")
def worker():
    # The peers load their own BLAS and OpenMP, which the other tests are not to meet.
    with Worker(1) as process:
        yield process


@pytest.mark.parametrize("solver", SPARSE_SOLVERS)
def test_sparse_solvers_solve_a_saddle_point_problem(worker, solver):
    A = control((5, 5))
    result = worker.call(measure_sparse, solver, A, columns=3, detailed=True)
    if isinstance(result, Failure) and result.kind == "skipped" and solver not in ("rcp", "splu"):
        pytest.skip(result.reason)
    assert result.backward_error < 1e-10
    assert A.nnz / 2 <= result.entries <= 75**2
    assert min(result.total, result.refactor, result.solve_one, result.solve_many) > 0
    assert result.forward_error < 1e-6
    assert (result.analyse is None) == (result.factor is None) == (solver in ("splu", "feral"))


@pytest.mark.parametrize("solver", [*SPARSE_SOLVERS, "qdldl"])
def test_a_refactorization_takes_the_new_values(worker, solver):
    result = worker.call(measure_loop, solver, generate("regularized:4x4"), steps=3)
    if isinstance(result, Failure) and result.kind == "skipped" and solver not in ("rcp", "splu"):
        pytest.skip(result.reason)
    assert result.backward_error < 1e-10
    assert result.inertia_is_right is (True if solver == "rcp" else None)


def test_mkl_factors_as_scipys_lapack_does(worker):
    A = paper_matrix(6, 20)
    result = worker.call(mkl_dsytrf, A)
    if isinstance(result, Failure) and result.kind == "skipped":
        pytest.skip(result.reason)
    packed, pivots, _ = scipy.linalg.lapack.dsytrf(A, lower=1)
    np.testing.assert_array_equal(result[1], pivots)
    np.testing.assert_allclose(result[0].diagonal(), packed.diagonal(), rtol=1e-10)
