"""The shortest least-squares solution of a singular system."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._factor import numeric

from .. import problems
from ..builders import dense, in_double, low_rank, redundant_constraints, star, well_conditioned
from ..checks import assert_close
from ..exact import exact_solution, outcome


def by_svd(A, b, cutoff=1e-10):
    return np.linalg.pinv(in_double(A), cutoff) @ b


@pytest.mark.parametrize("shape", [(30,), (30, 3), (30, 0)])
def test_against_the_pseudo_inverse(store, kind, shape):
    A, b = low_rank(30, 12, kind), kind.normal(shape, 1)
    F = rcp.factorize(store(A))
    assert F.lstsq(b).dtype == kind.dtype
    assert_close(F.lstsq(b), by_svd(A, b, 1e-5), 300 * kind.eps)
    assert_close(F.H.lstsq(b), by_svd(A.conj().T, b, 1e-5), 300 * kind.eps)
    assert_close(F.lstsq(1j * b.astype(complex)), 1j * by_svd(A, b, 1e-5), 300 * kind.eps)


@pytest.mark.parametrize("explicit", [True, False])
def test_large_null_spaces(kind, explicit, monkeypatch):
    monkeypatch.setattr(numeric, "are_few_vectors", lambda *_: explicit)
    for A in (star(260, kind), redundant_constraints(6, 200, kind)):
        b = kind.normal(A.shape[0], 0)
        assert_close(rcp.lstsq(A, b), by_svd(A, b), 300 * kind.eps)


def test_ungauged_curl_curl_needs_no_basis():
    A = problems.curl_curl(13)
    current = np.random.default_rng(0).standard_normal(A.shape[0])
    x = rcp.lstsq(A, current, max_memory=3e8)
    D, eye = problems.difference(13), sp.eye_array(13)
    parts = [(D, eye, eye), (eye, D, eye), (eye, eye, D)]
    gradient = sp.vstack([sp.kron(sp.kron(a, b), c) for a, b, c in parts])
    assert np.abs(gradient.T @ x).max() <= 1e-13 * np.abs(x).max()
    assert np.abs(A @ (A @ x - current)).max() <= 1e-11


def test_a_neumann_problem_with_a_small_mean():
    A, b = problems.neumann_laplacian(30), np.random.default_rng(0).standard_normal(27_000)
    b += 1e-8 - b.mean()
    F = rcp.factorize(A)
    with pytest.raises(rcp.SingularMatrixError, match="lstsq"):
        F.solve(b)
    x = F.lstsq(b)
    assert abs(x.mean()) <= 1e-15 * abs(x).max()
    assert_close(A @ x, b - 1e-8, 1e-14)


@pytest.mark.parametrize("contrast", [1, 1e6, 1e12])
@pytest.mark.parametrize("mean", [0, 1, 2**20])
def test_forward_accuracy_with_a_large_residual(store, contrast, mean):
    A = dense(problems.chain(np.r_[np.ones(100), np.full(55, contrast), np.ones(100)]))
    balanced = np.random.default_rng(0).integers(-9, 10, 256) * 1.0
    balanced[0] -= balanced.sum()
    bordered = np.block([[A, np.ones((256, 1))], [np.ones((1, 256)), 0]])
    exact = exact_solution(bordered, np.r_[balanced, 0])[:-1]
    assert_close(rcp.lstsq(store(A), balanced + mean), exact, 1e-13)


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_a_regular_matrix_is_just_solved(store, precision):
    for A in (well_conditioned(20), scipy.linalg.hilbert(11)):
        b = np.ones(len(A))
        x = rcp.lstsq(store(A), b, precision=precision, nullity=0 if len(A) == 11 else None)
        assert_close(x, exact_solution(A, b), 1e-13)


def test_the_zero_matrix_and_bad_input(store):
    F = rcp.factorize(store(np.zeros((3, 3))))
    assert F.lstsq(sp.eye_array(3)).tolist() == np.zeros((3, 3)).tolist()
    with pytest.raises(ValueError, match=r"b\[1\] is nan"):
        F.lstsq([0, np.nan, 0])
    with pytest.raises(ValueError, match="shape"):
        F.lstsq([1, 2])


@pytest.mark.parametrize("ordering", ["amd", "metis", "natural"])
def test_a_huge_solution_hides_no_inconsistency(ordering):
    K, b = problems.free_beam(2048)[0], np.random.default_rng(0).standard_normal(4098)
    with pytest.raises(rcp.SingularMatrixError, match="lstsq"):
        rcp.solve(K, b, ordering=ordering)


def test_the_advice_for_a_matrix_that_was_meant_to_be_regular(store):
    A, b = store(scipy.linalg.hilbert(14)), (-1.0) ** np.arange(14)
    with pytest.raises(rcp.SingularMatrixError, match=r"lstsq.*zero_tol=0"):
        rcp.solve(A, b)
    # Whether refinement converges on these pivots depends on their last bits.
    assert outcome(rcp.factorize(A, zero_tol=0), b, exact_solution(A, b)) in ("right", "warned")


@pytest.mark.parametrize("bits", [5, 15, 25])
def test_unknowns_in_units_far_apart(store, bits):
    rng = np.random.default_rng(bits)
    units, b = 2.0 ** rng.integers(bits, size=12), rng.standard_normal(12)
    A = dense(problems.chain(rng.integers(1, 9, 11))) * np.outer(units, units)
    bordered = np.block([[A, 1 / units[:, None]], [1 / units, 0]])
    assert_close(rcp.lstsq(store(A), b), exact_solution(bordered, np.r_[b, 0])[:-1], 1e-13)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_at_the_ends_of_the_range(store, size):
    assert_close(rcp.lstsq(store(size * np.ones((2, 2))), [3 * size, size]), [1, 1], 1e-15)


def test_one_percent_without_a_sink_in_single_precision():
    line = problems.chain(np.ones(149))
    A, b = sp.kronsum(line, line).astype(np.float32), np.zeros(150**2, np.float32)
    F, b[0], b[-1] = rcp.factorize(A), 1, -1
    assert_close(A @ F.solve(b), b, 1e-5)
    F.solve(A @ np.sin(np.arange(150**2, dtype=np.float32) / 9000))
    b[-1] = -0.99
    with pytest.raises(rcp.SingularMatrixError):
        F.solve(b)
