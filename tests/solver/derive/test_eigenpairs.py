"""`eigenpairs`, and the pencils that it and `count_eigenvalues` take."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import HERMITIAN, dense, in_double, path_laplacian, random_symmetric, tridiagonal
from ..checks import assert_close
from ..problems import cantilever, difference, free_beam, penalized_chain, stokes


def string(n):
    """tridiag(−1, 2, −1) and its eigenvalues."""
    return tridiagonal(np.full(n, 2), -1), 4 * np.sin(
        np.arange(1, n + 1) * np.pi / (2 * n + 2)
    ) ** 2


def membrane(n):
    line, values = string(n)
    return sp.csr_array(sp.kronsum(line, line)), np.sort(np.add.outer(values, values).ravel())


def within(values, lo, hi):
    return values[(lo <= values) & (values <= hi)]


def assert_pairs(A, lo, hi, M, expected, tolerance=1e-13, metric=None):
    w, V = rcp.eigenpairs(A, lo, hi, M)
    assert rcp.count_eigenvalues(A, lo, hi, M) == len(expected)
    assert_close(w, np.asarray(expected, float), tolerance)
    M = sp.eye_array(A.shape[0]) if M is None else M
    assert_close(V.conj().T @ ((M if metric is None else metric) @ V), np.eye(w.size), 1e-11)
    terms = abs(A) @ abs(V) + abs(M) @ abs(V) * abs(w).max(initial=0)
    assert (np.abs(A @ V - M @ V * w).max(axis=0) <= 1e-12 * terms.max(axis=0)).all()
    return w, V


@pytest.mark.parametrize("n", [30, 240])
@pytest.mark.parametrize("has_mass", [False, True])
def test_against_the_dense_solver(store, hermitian_kind, has_mass, n):
    A = random_symmetric(n, hermitian_kind, density=5 / n, diagonal=0.7) + np.eye(n, dtype="f")
    M = tridiagonal(np.full(n, 4), 1).astype(A.real.dtype) if has_mass else None
    values, vectors = scipy.linalg.eigh(in_double(A), None if M is None else in_double(M))
    lo, hi = values[[4, 17]] / 2 + values[[5, 18]] / 2
    w, V = rcp.eigenpairs(store(A), lo, hi, M)
    assert (w.dtype, V.dtype) == (A.real.dtype, A.dtype)
    assert_close(w, values[5:18], 100 * hermitian_kind.eps)
    overlaps = vectors[:, 5:18].conj().T @ (V if M is None else M @ V)
    assert_close(abs(overlaps), np.eye(13), 1e4 * hermitian_kind.eps)


def test_the_middle_and_the_ends_are_eigenvalues(store):
    A, values = string(101)
    A = store(dense(A))
    assert_pairs(A, 0.9, 1.1, None, within(values, 0.9, 1.1))
    assert_pairs(A, 1, 2, None, values[33:51])
    assert_pairs(A, 2, 2, None, [2])
    assert_pairs(A, 2 + 1e-12, 3 - 1e-12, None, values[51:67])


@pytest.mark.parametrize(
    ("lo", "hi"), [(0.5, 1.9), (3.9, 4.1), (4, 4), (-np.inf, 0.1), (7.9, 1e300), (9, np.inf)]
)
def test_repeated_eigenvalues_and_far_ends(lo, hi):
    A, values = membrane(27)
    assert_pairs(A, lo, hi, None, within(values, lo - 1e-13, hi + 1e-13))


def test_the_whole_spectrum(store):
    A, values = membrane(12)
    assert_pairs(store(dense(A)), -np.inf, np.inf, None, values)


@pytest.mark.parametrize("copies", [3, 50])
def test_many_copies_of_a_hermitian_block(copies):
    block = random_symmetric(40, HERMITIAN, density=0.1)
    values = np.linalg.eigvalsh(block)
    A = sp.block_diag([sp.csr_array(block)] * copies, format="csr")
    assert_pairs(A, values[9] + 1e-6, values[12] + 1e-6, None, np.repeat(values[10:13], copies))


def test_the_null_space_at_an_end():
    A = sp.block_diag([path_laplacian(30)] * 45 + [np.zeros((5, 5))], format="csr")
    w, V = rcp.eigenpairs(A, 0, 0.005)
    assert w.size == 50
    assert abs(w).max() < 1e-20
    assert abs(A @ V).max() < 1e-14
    assert_close(V.T @ V, np.eye(50), 1e-13)


@pytest.mark.parametrize("elements", [100, 1000])
def test_the_frequencies_of_a_beam(elements):
    """Dense solvers lose eight digits and more here. The rest is the error of the elements."""
    K, M = free_beam(elements)
    roots = np.array([1.875104068711961, 4.694091132974175, 7.854757438237613])
    # These units make the entries of K exact.
    units = sp.diags_array(np.tile([1, elements], elements), dtype=float)
    K = (units @ cantilever(elements) @ units / elements**3).rint() * elements**3
    w, _ = rcp.eigenpairs(K, 0, 5000, units @ M[2:, 2:] @ units)
    assert w == pytest.approx(roots**4, rel=1.5 * (8 / elements) ** 4 / 720)


def test_a_free_structure():
    K, M = free_beam(80)
    w, V = rcp.eigenpairs(K, -1, 600, M)
    assert w == pytest.approx([0, 0, 4.730040744862704**4], abs=1e-4)
    assert_close(V.T @ M @ V, np.eye(3), 1e-12)


def test_pivots_within_rounding_of_zero_are_no_eigenvalues():
    K, M = free_beam(5000)
    assert rcp.count_eigenvalues(K, -100, 5000, M) == 4
    w, _ = rcp.eigenpairs(K, -100, 5000, M)
    assert w == pytest.approx([0, 0, 4.730040744862704**4, 7.853204624095838**4], abs=1e-4)


def test_penalties_do_not_drown_the_small_eigenvalues(store):
    w, _ = rcp.eigenpairs(store(dense(penalized_chain(1, 30))), -np.inf, np.inf)
    assert w == pytest.approx(np.r_[string(30)[1], 1e30, 1e30], rel=1e-13)


@pytest.mark.parametrize("factor", [1e-170, 1e170])
def test_tiny_and_huge_matrices(factor):
    A, values = string(150)
    for M, unit in ((None, factor), (sp.eye_array(150) * factor, 1)):
        w, _ = rcp.eigenpairs(A * factor, 0.5 * unit, 0.7 * unit, M)
        assert_close(w / unit, within(values, 0.5, 0.7), 1e-13)


@pytest.mark.parametrize("n", [20, 130])
@pytest.mark.parametrize("is_turned", [False, True])
def test_lumped_masses(store, is_turned, n):
    """Every other node has none, so two springs in series join the rest."""
    A, M = dense(string(2 * n + 1)[0]), np.diag(np.arange(2 * n + 1) % 2.0)
    if is_turned:
        turn = np.eye(2 * n + 1) + np.eye(2 * n + 1, k=1) * (np.arange(2 * n + 1) % 2 == 0)
        A, M = turn.T @ A @ turn, turn.T @ M @ turn
    A, M, values = store(A), store(M), string(n)[1] / 2
    assert rcp.count_eigenvalues(A, -np.inf, np.inf, M) == n
    assert_pairs(A, 1.97, np.inf, M, within(values, 1.97, 2))
    assert_pairs(-A, -np.inf, 0.03, -M, within(values, 0, 0.03), metric=M)


@pytest.mark.parametrize("n", [5, 12])
@pytest.mark.parametrize("is_pressure_free", [False, True])
def test_multipliers(is_pressure_free, n):
    A, velocities = stokes(n), 2 * n * (n - 1)
    A = A if is_pressure_free else A[:-1, :-1]
    M = sp.diags_array((np.arange(A.shape[0]) < velocities) * 1.0)
    basis = scipy.linalg.null_space(dense(A[velocities:, :velocities]))
    values = np.linalg.eigvalsh(basis.T @ dense(A[:velocities, :velocities]) @ basis)
    assert rcp.count_eigenvalues(A, -np.inf, np.inf, M) == values.size
    assert_pairs(A, -np.inf, values[8] + 1e-6, M, values[:9])
    assert_pairs(A, values[-3] - 1e-6, np.inf, M, values[-3:])


@pytest.mark.parametrize("n", [12, 200])
def test_boundary_rows_that_are_zeroed_in_the_mass(store, n):
    A, M = dense(string(n + 2)[0]), dense(tridiagonal(np.full(n + 2, 4), 1))
    values = scipy.linalg.eigvalsh(A[1:-1, 1:-1], M[1:-1, 1:-1])
    A[[0, -1]], M[[0, -1]] = np.eye(n + 2)[[0, -1]], 0
    assert_pairs(store(A), 0.9, 1.1, store(M), within(values, 0.9, 1.1))


def test_the_eigenvalues_of_dirichlet_rows_have_no_such_vectors(store):
    A, values = dense(string(12)[0]), string(10)[1]
    A[[0, -1]] = np.eye(12)[[0, -1]]
    assert_pairs(store(A), 1.1, 3, None, within(values, 1.1, 3))
    with pytest.raises(ValueError, match=r"for 1 involves Dirichlet rows.*remove those"):
        rcp.eigenpairs(store(A), 0, 3)
    assert_pairs(store(A[1:-1, 1:-1]), 0, 3, None, within(values, 0, 3))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [20, 160])
def test_buckling(store, n, sign):
    """A column on springs, pressed in its first part, pulled in the last, and slack between."""
    D = difference(n + 2)[:, 1:-1]
    K = dense(D.T @ D @ D.T @ D) + np.eye(n) / 100
    G = dense(D.T @ sp.diags_array(np.linspace(1.2, -1, n + 1).round()) @ D)
    reciprocals = scipy.linalg.eigvalsh(G, K)
    values = np.sort(1 / reciprocals[abs(reciprocals) > 1e-10])
    A, M = store(sign * K), store(sign * G)
    assert rcp.count_eigenvalues(A, -np.inf, np.inf, M) == values.size
    for lo, hi in [(-0.3, 0.25), (0, 0.4), (-1, -0.5), (3.5, np.inf), (-0.01, 0.01)]:
        assert_pairs(A, lo, hi, M, within(values, lo, hi), 1e-12, metric=K)


def test_the_interval_is_closed_for_every_kind_of_pencil(store):
    A = store(np.diag([49.0, 3, 7, 5]))
    assert_pairs(A, -7, 49, store(np.diag([1.0, 0, -1, 1])), [-7, 5, 49], metric=A)
    assert_pairs(A, 5, 49, store(np.diag([1.0, 0, 0, 1])), [5, 49])


def test_trivial_problems(store):
    for size in (0, 1):
        w, V = rcp.eigenpairs(store(np.zeros((size, size))), 0, 0)
        assert (w.tolist(), abs(V).tolist()) == ([0] * size, [[1]] * size)
    w, V = rcp.eigenpairs(store(np.eye(3)), -np.inf, np.inf, np.zeros((3, 3)))
    assert (w.shape, V.shape) == ((0,), (3, 0))


def test_options_and_limits():
    A, values = membrane(20)
    first = rcp.eigenpairs(sp.tril(A), 1, 1.5, triangle="lower", precision="mixed", threads=2)
    again = rcp.eigenpairs(A, 1, 1.5, threads=2, max_memory=1e8)
    assert_close(first[0], within(values, 1, 1.5), 1e-14)
    assert_close(again[0], first[0], 1e-14)
    with pytest.raises(MemoryError, match="max_memory"):
        rcp.eigenpairs(A, 0, 8, max_memory=2 * rcp.analyze(A).memory + 5e5)
    with pytest.raises(TypeError, match="eigenpairs factors several"):
        rcp.eigenpairs(A, 0, 1, nullity=1)
