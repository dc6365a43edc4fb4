"""Inputs on which a cheap test would pass and leave a wrong answer unremarked."""

import numpy as np
import pytest
import scipy.linalg

import rcp_plugin as rcp

from ..builders import dense, tridiagonal
from ..checks import assert_close, run_python


@pytest.mark.parametrize("bits", [30, 40, 50, 59, 66])
def test_one_rescaled_row_changes_nothing(store, bits):
    """Equilibration scales such a matrix evenly, and leaves a block of it tiny."""
    A = np.array([[-3.0, 0, 3, 1], [0, 2, 3, -3], [3, 3, 0, 1], [1, -3, 1, 0]])
    scale = 2.0 ** np.array([0, 0, 0, bits])
    F = rcp.factorize(store(A * scale * scale[:, None]))
    assert F.inertia == (2, 2, 0)
    assert_close(F.solve(scale * A.sum(axis=1)) * scale, np.ones(4), 1e-14)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (np.diag([1, 1e-14, 0]), [1, 1, 1]),
        (np.diag([1e8, 1e-6, 0]), [1, 1, 1]),
        (np.diag([1, 1e-5, 0]).astype(np.float32), [1, 1, 1]),
        (scipy.linalg.block_diag(np.ones((2, 2)), 1e-30), [1, 2, 1]),
    ],
)
def test_a_large_entry_of_x_hides_no_inconsistency(store, A, b):
    with pytest.raises(rcp.SingularMatrixError):
        rcp.solve(store(A), b)


def test_a_solution_that_does_not_produce_b_is_refused():
    K = tridiagonal(np.full(2000, 2), -1)
    with pytest.raises(rcp.SingularMatrixError):
        rcp.solve((K @ K).astype(np.float32), np.ones(2000, np.float32))


@pytest.mark.parametrize(("dtype", "damping"), [(np.complex64, 1e-5), (np.complex128, 1e-14)])
def test_light_damping_is_kept(store, dtype, damping):
    F = rcp.factorize(store(((1 + damping * 1j) * np.eye(3)).astype(dtype)))
    assert not F.hermitian
    assert F.solve(np.ones(3, dtype)).imag == pytest.approx(-damping, rel=1e-3, abs=0)


def test_the_type_of_b_does_not_decide_the_rank(store):
    basis = np.random.default_rng(0).standard_normal((6, 3)).astype(np.float32)
    A = basis @ basis.T
    F = rcp.factorize(store(A))
    assert F.rank == 3
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(np.ones(6))
    b = A @ np.arange(6) * (1 + 1j)
    with pytest.warns(rcp.IllConditionedWarning, match="only within rounding"):
        x = F.solve(b)
    assert x.dtype == np.complex128
    assert_close(A @ x, b, 1e-5)


def test_a_shift_is_not_rounded_to_the_type_of_m(store):
    A = store(np.diag([1.0, 2.0]))
    assert rcp.count_eigenvalues(A, 0, 1 - 1e-8, M=store(np.eye(2, dtype=np.float32))) == 0
    assert rcp.count_eigenvalues(A, -1e9, 1e9, M=store(1e300 * np.eye(2))) == 2


@pytest.mark.parametrize("A", [[[2, 1j], [1j, 3]], [[2, 1j], [-1j, 3]]])
def test_transpose_and_adjoint_solve(store, A):
    A, b = np.array(A), np.array([1 + 2j, 3])
    F = rcp.factorize(store(A))
    assert_close(A.T @ F.T.solve(b), b, 1e-15)
    assert_close(A.conj().T @ F.H.solve(b, return_info=True)[0], b, 1e-15)
    assert_close(A.conj() @ F.H.T.solve(b), b, 1e-15)


@pytest.mark.parametrize("size", [1e-310, 1e-200, 5e307])
def test_the_ends_of_the_range(store, size):
    A = np.array([[2.0, 1], [1, -3]])
    assert rcp.factorize(store(A * size)).rcond() == pytest.approx(
        1 / np.linalg.cond(A, 1), rel=0.4
    )
    lu, d, _ = map(dense, rcp.ldl(store(A * size)))
    assert_close(lu @ (d / size) @ lu.T, A, 1e-12)


def test_a_subnormal_b_in_mixed_precision(store):
    A = np.array([[2, 1j], [-1j, 2]])
    x = rcp.factorize(store(A), precision="mixed") @ np.full(2, 1e-310)
    assert_close(A @ (x * 1e300 * 1e10), np.ones(2), 1e-6)


def test_the_interpreter_exits_while_a_daemon_thread_factors():
    source = """
        import threading, time
        import numpy as np, rcp_plugin as rcp

        def keep_busy():
            while True:
                rcp.factorize(np.ones((200, 200)) + np.eye(200), threads=1)

        for _ in range(4):
            threading.Thread(target=keep_busy, daemon=True).start()
        time.sleep(0.2)
        print("done")
    """
    assert run_python(source) == "done"
