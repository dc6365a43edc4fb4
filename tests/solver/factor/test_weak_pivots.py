"""A pivot is zero only if rounding the entries of A could make it so."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rcp_plugin as rcp
from rcp_plugin._factor import elimination

from .. import problems
from ..builders import DOUBLE_KINDS, REAL, dense, saddle_point
from ..checks import assert_close, assert_null_space
from ..exact import exact_log_determinant, exact_solution, outcome

SPARSE_ORDERINGS = ["amd", "metis", "natural"]


@pytest.fixture
def eliminations(monkeypatch):
    calls, run = [], elimination.run_core
    monkeypatch.setattr(elimination, "run_core", lambda *a: calls.append(1) or run(*a))
    return calls


def turned(A, kind):
    """Complex, with the same entries up to exact factors of i."""
    if not kind.is_complex:
        return dense(A)
    phases = 1j ** np.random.default_rng(0).integers(4, size=A.shape[0])
    return phases[:, None] * dense(A) * (phases.conj() if kind.hermitian else phases)


WEAK = {
    "bar": lambda: problems.bar(1e12, 100),
    "islands": lambda: problems.inclusions(1e13, 8),
    "kkt": lambda: problems.regularized_kkt(1e-14, 30, 14, 3),
}


@pytest.mark.filterwarnings("ignore:the rank is in doubt")
@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize("name", WEAK)
def test_all_that_follows_from_the_factors(store, kind, name):
    real = dense(WEAK[name]())
    real = np.tril(real) + np.tril(real, -1).T
    A, n = turned(real, kind), len(real)
    original = rcp.factorize(store(A))
    inverse = np.column_stack([exact_solution(A, unit) for unit in np.eye(n)[[0, n // 2, -1]]])
    for F in (original, pickle.loads(pickle.dumps(original))):
        assert F.stats.weak_pivots > 0
        assert (F.rank, F.null_space().shape) == (n, (n, 0))
        assert_close(F @ np.eye(n)[:, [0, n // 2, -1]], inverse, 1e-6)
        assert_close(
            F.inverse_diagonal()[[0, n // 2, -1]], inverse[[0, n // 2, -1], range(3)], 1e-6
        )
        assert F.slogdet().logabsdet == pytest.approx(exact_log_determinant(real), abs=1e-6)
        assert 0.99 <= F.rcond() * np.linalg.norm(A, 1) * np.linalg.norm(F @ np.eye(n), 1) <= 3
        L, D = dense(F.L), dense(F.D)
        assert np.array_equal(np.triu(L), np.eye(n))
        scaled = (F.scale[:, None] * A * F.scale)[np.ix_(F.perm, F.perm)]
        assert_close(L @ D @ kind.mirror(L), scaled, 1e-10)
        sign, logarithm = np.linalg.slogdet(D)
        assert (sign, logarithm - 2 * np.log(F.scale).sum()) == pytest.approx(tuple(F.slogdet()))
    assert np.array_equal(F.solve(np.ones(n)), original.solve(np.ones(n)))
    if kind.hermitian:
        negative = 14 if name == "kkt" else 0
        assert F.inertia == (n - negative, negative, 0)
        assert F.slogdet().sign == 1
        d = dense(rcp.ldl(store(A))[1])
        assert (np.linalg.eigvalsh(d) < 0).sum() == negative
        assert np.linalg.slogdet(d)[1] == pytest.approx(F.slogdet().logabsdet, abs=1e-6)


def test_abs_of_a_definite_matrix_is_its_inverse(store):
    F, b = rcp.factorize(store(dense(WEAK["bar"]()))), np.ones(99)
    assert_close(F.abs() @ b, F.solve(b), 1e-9)


@pytest.mark.parametrize("name", WEAK)
def test_schur_complement_over_a_weak_block(store, name):
    block = dense(WEAK[name]())
    block, n = np.tril(block) + np.tril(block, -1).T, len(block)
    coupling = np.random.default_rng(0).standard_normal((n, 2))
    expected = np.eye(2) - coupling.T @ np.transpose([exact_solution(block, c) for c in coupling.T])
    A = np.block([[np.eye(2), coupling.T], [coupling, block]])
    assert_close(rcp.schur_complement(store(A), [0, 1]), expected, 1e-12)


def test_pivots_that_lean_on_the_same_few_modes_are_not_all_null():
    # Four modes lie below the shift. Half of all the pivots are within a rounding, each by itself.
    K, M = problems.free_beam(10_000)
    A = K - 5000 * M
    assert rcp.factorize(A, ordering="amd").inertia.zero < 50
    for option in ({"ordering": "nd"}, {"zero_tol": 0}):
        assert rcp.factorize(A, **option).inertia == (19_998, 4, 0)


def test_eigenvalues_of_a_cantilever():
    K, M = (matrix[2:, 2:] for matrix in problems.free_beam(1000))
    intervals = [(-10, -1), (0, 5), (5, 20), (20, 100)]
    for ordering in SPARSE_ORDERINGS:
        counts = [rcp.count_eigenvalues(K, *ends, M=M, ordering=ordering) for ends in intervals]
        assert counts == [0, 0, 1, 0]


@pytest.mark.parametrize("delta", [1e-4, 1e-8, 1e-12, 1e-16, 1e-20])
@pytest.mark.parametrize("seed", range(3))
def test_inertia_of_a_regularized_kkt_matrix(store, delta, seed, eliminations):
    A = problems.regularized_kkt(delta, rng=seed)
    F = rcp.factorize(store(dense(A)))
    assert F.inertia == (150, 65, 0)
    assert len(eliminations) == (2 if F.stats.weak_pivots else 1)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="the reference needs long double")
def test_determinant_of_a_kernel_matrix(eliminations):
    K = problems.gaussian_kernel(1e-11)
    F = rcp.factorize(K)
    assert F.inertia == (1000, 0, 0)
    # Cholesky in extended precision: LAPACK's own errs by 1e-6 here.
    L = np.zeros(K.shape, np.longdouble)
    for j in range(1000):
        column = K[j:, j] - L[j:, :j] @ L[j, :j]
        L[j:, j] = column / np.sqrt(column[0])
    assert tuple(F.slogdet()) == pytest.approx((1, float(2 * np.log(L.diagonal()).sum())), rel=1e-7)
    assert len(eliminations) <= 2


@pytest.mark.parametrize(("roundings", "expected"), [(0.25, 1), (0.5, 1), (2, 2), (4, 2), (-2, 2)])
def test_the_line_is_at_one_rounding(store, kind, roundings, expected):
    """For z = (1, −1), zᵀAz is that many times eps |z|ᵀ|A||z|."""
    A = np.array([[1, 1], [1, 1 + 4 * roundings * kind.eps]], kind.dtype)
    F = rcp.factorize(store(A))
    assert F.rank == expected
    assert F.inertia.negative == (roundings < 0)


@pytest.mark.parametrize(("distance", "nullity"), [(0, 1), (1e-16, 1), (1e-12, 1), (1e-9, 0)])
def test_nearly_dependent_constraints(store, distance, nullity):
    J = np.array([[1, 2, 3], [1, 2, 3]]) * [[0.1], [0.7]] * [[1, 1, 1], [1, 1 + distance, 1]]
    assert rcp.factorize(store(dense(saddle_point(np.eye(3), J)))).inertia == (
        3,
        2 - nullity,
        nullity,
    )


SINGULAR = {
    "strip 60x10": (lambda: problems.free_strip(60, 10), 3),
    "strip 1000x10": (lambda: problems.free_strip(1000, 10), 3),
    "strip 5000x4": (lambda: problems.free_strip(5000, 4), 3),
    "beam": (lambda: problems.free_beam(1000)[0], 2),
    "stokes": (lambda: problems.stokes(24), 1),
    "curl-curl": (lambda: problems.curl_curl(8), 511),
    "constraints": (lambda: problems.regularized_kkt(0), 5),
}


@pytest.mark.parametrize("name", SINGULAR)
def test_exact_nullity(name, eliminations):
    build, nullity = SINGULAR[name]
    A = build()
    forms = [(A, ordering) for ordering in SPARSE_ORDERINGS]
    if A.shape[0] < 2000:
        forms.append((dense(A), "auto"))
    for matrix, ordering in forms:
        eliminations.clear()
        F = rcp.factorize(matrix, ordering=ordering)
        assert F.inertia.zero == nullity, ordering
        assert outcome(F, A @ np.sin(np.arange(A.shape[0])), None) != "refused"
        assert outcome(F, np.cos(np.arange(A.shape[0])) + 1, None) == "refused"
        assert len(eliminations) == (2 if F.stats.weak_pivots else 1)


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_null_and_weak_directions_together(store, kind):
    parts = [problems.free_strip(6, 2), problems.chain(np.r_[np.ones(9), np.full(9, 1e13), 1, 1])]
    parts += [problems.regularized_kkt(1e-15, 20, 9, 2), problems.regularized_kkt(0, 20, 9, 3)]
    A = dense(sp.block_diag(parts))
    order = np.random.default_rng(0).permutation(len(A))
    A = turned(A[np.ix_(order, order)], kind)
    F = rcp.factorize(store(A))
    assert F.rank == len(A) - 7
    assert not kind.hermitian or F.inertia == (39 + 20 + 40, 15, 7)
    assert_null_space(A, F, 7)
    L, D = dense(F.L), dense(F.D)
    scaled = (F.scale[:, None] * A * F.scale)[np.ix_(F.perm, F.perm)]
    assert_close(L @ D @ kind.mirror(L), scaled, 1e-10)
    assert np.count_nonzero(~D.any(axis=0)) == 7


@pytest.mark.parametrize("ordering", SPARSE_ORDERINGS)
def test_a_weak_spring_between_long_rigid_modes(ordering):
    """The suspects' own vectors are rotations, whose rounding level is far above the spring's."""
    for node in (0, 1500, 3004):
        K = sp.lil_array(problems.free_strip(600, 4))
        K[2 * node, 2 * node] += 2e-10
        assert rcp.factorize(K, ordering=ordering).inertia.zero == 2


@pytest.mark.parametrize("weak", [1, 40, 600])
@pytest.mark.parametrize("mass", [1e-11, 1e-12])
def test_weak_directions_among_many_null_ones(weak, mass, eliminations):
    """A conductivity on edges that form no loop takes one gradient each out of the null space."""
    A = problems.curl_curl(10)
    A = A + sp.diags_array(mass * (np.arange(A.shape[0]) < weak))
    assert rcp.factorize(A).inertia[1:] == (0, 999 - weak)
    assert len(eliminations) <= 2


def test_thousands_of_weak_pivots_take_one_more_elimination(eliminations):
    blocks = [problems.regularized_kkt(1e-18, 3, 3, 1, seed) for seed in range(300)]
    F = rcp.factorize(sp.block_diag(10 * blocks))
    assert (F.inertia, len(eliminations)) == ((9000, 9000, 0), 2)


def test_an_explicit_zero_tol_decides_alone(store):
    A = store([[1, 1], [1, 1 + 1e-10]])
    assert [rcp.factorize(A, zero_tol=tol).rank for tol in (None, 0, 1e-12, 1e-9)] == [2, 2, 2, 1]


@pytest.mark.parametrize("contrast", [1e2, 1e3, 1e4])
def test_single_precision(store, contrast):
    A = dense(problems.bar(contrast, 50)).astype(np.float32)
    F, b = rcp.factorize(store(A)), REAL.normal(49, 0).astype(np.float32)
    assert F.inertia == (49, 0, 0)
    assert outcome(F, b, exact_solution(A, b)) == "right"
    assert outcome(F, b.astype(float), exact_solution(A, b)) == "right"


def test_shift_invert_at_zero_on_a_free_structure():
    K = problems.free_strip(12, 8)
    with pytest.warns(rcp.SingularMatrixWarning, match="zero_tol=0"):
        sla.eigsh(K, 6, sigma=0, OPinv=rcp.factorize(K))
    start = np.sin(np.arange(K.shape[0]))
    found = sla.eigsh(K, 6, sigma=0, OPinv=rcp.factorize(K, zero_tol=0), v0=start)[0]
    assert_close(np.sort(found), np.linalg.eigvalsh(dense(K))[:6], 1e-2)


def test_one_weakly_held_part_among_many_free_ones():
    A = sp.kron(sp.eye_array(3000), problems.chain(np.ones(3)), format="lil")
    A[0, 0] += 2.0**-44
    assert rcp.factorize(A).inertia == (9001, 0, 2999)
