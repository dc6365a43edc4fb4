"""The diagonal of the pseudo-inverse, and the product of the nonzero eigenvalues."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import (
    dense,
    in_double,
    low_rank,
    path_laplacian,
    redundant_constraints,
    star,
    well_conditioned,
)
from ..checks import assert_close
from ..problems import chain, curl_curl, free_strip, neumann_laplacian, stokes


def assert_pseudo(F, A, nullity, tolerance):
    A = in_double(A)
    assert F.rank == len(A) - nullity
    left, sizes, right = np.linalg.svd(A)
    left, sizes, right = left[:, : F.rank], sizes[: F.rank], right[: F.rank]
    inverse = (right.conj().T / sizes) @ left.conj().T
    diagonal = F.inverse_diagonal(pseudo=True)
    assert diagonal.dtype == F.dtype
    assert np.abs(diagonal - inverse.diagonal()).max() <= tolerance * np.abs(inverse).max()
    sign, logarithm = np.linalg.slogdet(right @ left * sizes)
    found = F.slogdet(pseudo=True)
    assert (found.sign.dtype, found.logabsdet.dtype) == (F.dtype, np.finfo(F.dtype).dtype)
    assert tuple(found) == pytest.approx((sign, logarithm), rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("nullity", [0, 1, 4, 20])
def test_every_kind(store, kind, nullity):
    A = low_rank(32, 32 - nullity, kind) if nullity else well_conditioned(32, kind)
    assert_pseudo(rcp.factorize(store(A), nullity=nullity), A, nullity, 3e4 * kind.eps)


def components():
    rng = np.random.default_rng(0)
    parts = [chain(rng.integers(1, 5, size)) for size in rng.integers(1, 6, 120)]
    A = sp.block_diag([*parts, free_strip(2, 1), np.zeros((7, 7)), np.eye(3)], format="csr")
    order = rng.permutation(A.shape[0])
    return A[order][:, order]


@pytest.mark.parametrize(
    ("build", "nullity"),
    [
        (lambda: neumann_laplacian(6), 1),
        (lambda: free_strip(12, 3), 3),
        (lambda: stokes(7), 1),
        (lambda: curl_curl(5), 124),
        (components, 130),
        (lambda: redundant_constraints(8, 120), 112),
        (lambda: star(150), 148),
    ],
    ids=["laplacian", "structure", "stokes", "curl", "components", "constraints", "star"],
)
@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_from_users_fields(store, build, nullity, precision):
    A = dense(build())
    assert_pseudo(rcp.factorize(store(A), precision=precision), A, nullity, 1e-10)


def test_the_spanning_trees_and_resistances_of_a_long_ring():
    n = 20_000
    A = sp.lil_array(path_laplacian(n))
    A[0, 0], A[-1, -1], A[0, -1], A[-1, 0] = 2, 2, -1, -1
    F = rcp.factorize(A)
    assert tuple(F.slogdet(pseudo=True)) == pytest.approx((1, 2 * np.log(n)), rel=1e-9)
    assert F.inverse_diagonal(pseudo=True) == pytest.approx((n * n - 1) / (12 * n), rel=1e-9)


def test_many_components_need_little_memory():
    A = sp.kron(sp.eye_array(20_000), path_laplacian(3), format="csr")
    F = rcp.factorize(A, max_memory=6e7)
    assert_close(F.inverse_diagonal(pseudo=True), np.tile([5, 2, 5], 20_000) / 9, 1e-14)
    assert F.slogdet(pseudo=True).logabsdet == pytest.approx(20_000 * np.log(3), rel=1e-14)


@pytest.mark.parametrize("form", ["negated", "rows", "columns"])
def test_matrices_that_are_not_quite_symmetric(store, form):
    A = dense(redundant_constraints(4, 6))
    if form == "negated":
        A[4:] *= -1
    else:
        A = scipy.linalg.block_diag(A, 2)
        A[[0, 5], -1] = 1, 3
    A = A.T if form == "columns" else A
    assert_pseudo(rcp.factorize(store(A)), A, 2, 1e-12)


def test_a_defective_zero_eigenvalue_is_refused(store):
    A = np.array([[1, 1j], [1j, -1]])
    F = rcp.factorize(store(A))
    assert_close(F.inverse_diagonal(pseudo=True), np.linalg.pinv(A).diagonal(), 1e-15)
    with pytest.raises(np.linalg.LinAlgError, match="more zero eigenvalues than null directions"):
        F.slogdet(pseudo=True)


@pytest.mark.parametrize("n", [0, 1, 20])
def test_a_zero_matrix(store, n):
    F = rcp.factorize(store(np.zeros((n, n))))
    assert F.slogdet(pseudo=True) == (1, 0)
    assert F.inverse_diagonal(pseudo=True).tolist() == [0] * n


def test_a_doubtful_rank_warns_and_nullity_settles_it(store):
    A = store(0.7 * np.array([[1, 1], [1, 1 + 1e4 * np.finfo(float).eps]]))
    for ask in ("slogdet", "inverse_diagonal"):
        with pytest.warns(rcp.IllConditionedWarning, match="rank is in doubt"):
            getattr(rcp.factorize(A), ask)(pseudo=True)
    assert rcp.factorize(A, nullity=1).slogdet(pseudo=True)[1] == pytest.approx(np.log(1.4))
