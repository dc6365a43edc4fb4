"""Where entries are long sums the rank is in doubt, and the option `nullity` settles it."""

import pickle
import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing.matrices import _near_singular as edge

from .. import problems
from ..builders import dense, low_rank, star, well_conditioned
from ..checks import assert_close, assert_identity


def fixed_effects(rows, seed):
    """XᵀWX and XᵀWy for an intercept and all the dummies of two factors. The nullity is 2."""
    rng, each = np.random.default_rng(seed), np.arange(rows)
    columns = np.r_[0 * each, 1 + rng.integers(50, size=rows), 51 + rng.integers(10, size=rows)]
    X = sp.csr_array((np.ones(3 * rows), (np.tile(each, 3), columns)))
    weighted = X.T @ sp.diags_array(rng.uniform(0.1, 1, rows))
    return dense(weighted @ X), weighted @ rng.standard_normal(rows), 2


def bundle(points, seed):
    jacobian = edge.bundle_jacobian(4, points + seed)
    return dense(edge.normal_matrix(jacobian)), jacobian.T @ np.ones(jacobian.shape[0]), 7


@pytest.mark.parametrize(
    ("build", "size"), [(fixed_effects, 10**4), (fixed_effects, 10**5), (bundle, 150)]
)
def test_right_or_warned_and_the_advice_works(store, build, size):
    for seed in range(5):
        A, b, nullity = build(size, seed)
        expected, F = np.linalg.pinv(A, 1e-11, hermitian=True) @ b, rcp.factorize(store(A))
        if F.rank != len(A) - nullity:
            asks = [lambda F=F, b=b: F.lstsq(b), F.null_space]
            for ask in asks + [F.inverse_diagonal] * (F.rank == len(A)):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    ask()
                assert re.search("rank is in doubt.*nullity=k", str(caught[-1].message))
                assert (caught[-1].category, caught[-1].filename) == (
                    rcp.IllConditionedWarning,
                    __file__,
                )
        told = rcp.factorize(store(A), nullity=nullity)
        for G in (told, pickle.loads(pickle.dumps(told))):
            assert G.inertia == (len(A) - nullity, 0, nullity)
            assert_close(G.lstsq(b), expected, 1e-7)
            assert np.abs(A @ G.null_space()).max() <= 1e-11 * np.abs(A).max()


@pytest.mark.parametrize(
    ("roundings", "warns"), [(3e3, True), (3e4, True), (1e5, False), (1e7, False)]
)
def test_both_sides_of_doubt(store, roundings, warns):
    A = store(0.7 * np.array([[1, 1], [1, 1 + 4 * roundings * np.finfo(float).eps]]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rcp.factorize(A).inverse_diagonal()
    assert len(caught) == warns
    assert not warns or "nullity=0 confirms" in str(caught[0].message)
    assert rcp.factorize(A, nullity=0).null_space().shape == (2, 0)
    assert rcp.factorize(A, nullity=1).rank == 1


CLEAR = {
    "laplacian": (lambda: 0.1 * problems.neumann_laplacian(12), 1),
    "long path": (lambda: problems.chain(np.ones(10**6)), 1),
    "plate": (lambda: problems.free_strip(80, 60), 3),
    "stokes": (lambda: problems.stokes(20), 1),
    "curl-curl": (lambda: problems.curl_curl(5), 124),
    "regularized": (lambda: problems.regularized_kkt(1e-14), 0),
    "star": (lambda: star(300), 298),
}


@pytest.mark.parametrize(("build", "nullity"), CLEAR.values(), ids=CLEAR)
def test_clear_cases_are_quiet_and_contradict_any_other_number(build, nullity):
    A = build()
    F = rcp.factorize(A)
    assert F.null_space().shape[1] == nullity
    F.lstsq(np.sin(np.arange(A.shape[0])))
    if A.shape[0] < 10**6:
        assert rcp.factorize(A, nullity=nullity).inertia == F.inertia
        for wrong in {max(nullity - 1, 0), nullity + 6} - {nullity}:
            with pytest.raises(ValueError, match=f"nullity={wrong} (contradicts|exceeds)"):
                rcp.factorize(A, nullity=wrong)


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_in_every_type_and_through_refactor(store, kind, precision):
    A = low_rank(30, 20, kind)
    noisy = A + np.diag(np.arange(1, 31) * 3 * kind.eps).astype(kind.dtype)
    F = rcp.factorize(store(noisy), nullity=10, precision=precision)
    assert F.rank == 20
    F.refactor(store(A))
    assert F.rank == 20
    assert_identity(A, F)
    with pytest.raises(ValueError, match="contradicts"):
        F.refactor(store(np.eye(30, dtype=kind.dtype)))
    assert F.rank == 20


@pytest.mark.parametrize("first", [0.3, -0.1, 0])
def test_half_of_a_2x2_pivot(store, first):
    A = np.ones((3, 3)) + 1e-13 * np.array([[0, 0, 0], [0, first, 1], [0, 1, 0.2]])
    A = dense(sp.block_diag([sp.csr_array(A), well_conditioned(5)]))
    for nullity in (0, 1, 2):
        F = rcp.factorize(store(A), nullity=nullity)
        L, scaled = dense(F.L), (F.scale[:, None] * A * F.scale)[np.ix_(F.perm, F.perm)]
        assert F.rank == 8 - nullity
        assert_close(L @ dense(F.D) @ L.T, scaled, 1e-11)


def test_bad_values(store):
    A = store(np.eye(3))
    for options in ({"nullity": -1}, {"nullity": 4}, {"nullity": 0, "zero_tol": 0}):
        with pytest.raises(ValueError, match="nullity"):
            rcp.factorize(A, **options)
    with pytest.raises(TypeError, match="nullity"):
        rcp.factorize(A, nullity=1.5)
    with pytest.raises(TypeError, match="nullity"):
        rcp.count_eigenvalues(A, 0, 1, nullity=0)
