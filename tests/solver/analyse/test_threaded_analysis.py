"""Threads change nothing in a pattern or its fronts, whatever the graph and its order."""

import numpy as np
import pytest
import scipy.sparse as sp

from rcp_plugin import _core
from rcp_plugin.testing import helmholtz

SIZE = 40_000


def _random(per_row):
    rows, columns = np.random.default_rng(0).integers(SIZE, size=(2, int(per_row * SIZE)))
    B = sp.coo_array((np.ones(rows.size), (rows, columns)), shape=(SIZE, SIZE))
    return B + B.T


GRAPHS = {
    "grid": lambda: helmholtz((200, 200)),
    "band": lambda: sp.diags_array([1.0] * 6, offsets=[-3, -2, -1, 1, 2, 3], shape=(SIZE, SIZE)),
    "forest": lambda: _random(0.45) + sp.eye_array(SIZE),
    "scattered": lambda: _random(1.6),
    "arrow": lambda: sp.block_array([[None, np.ones((SIZE, 2))], [np.ones((2, SIZE)), None]]),
}


@pytest.fixture(scope="module", params=GRAPHS)
def A(request):
    return sp.csr_array(GRAPHS[request.param]())


def pattern_of(A, threads, triangle=_core.Triangle.WHOLE):
    A = A.sorted_indices()
    return _core.Pattern(A.indptr.astype(np.int64), A.indices.astype(np.int32), triangle, threads)


@pytest.mark.parametrize("threads", [2, 64])
@pytest.mark.parametrize("part", ["whole", "lower", "far corner above", "far corner below"])
def test_the_pattern_is_the_union_with_the_transpose_and_the_diagonal(A, threads, part):
    n = A.shape[0]
    corner = sp.csr_array(([1.0], ([5], [n - 7])), shape=A.shape)
    given = {
        "whole": A,
        "lower": sp.tril(A, format="csr"),
        "far corner above": A + corner,
        "far corner below": A + corner.T,
    }[part]
    pattern = pattern_of(given, threads)
    expected = sp.csr_array(abs(given) + abs(given.T) + sp.eye_array(n)).sorted_indices()
    assert np.array_equal(pattern.starts, expected.indptr)
    assert np.array_equal(pattern.columns, expected.indices)

    # Each value of one triangle reaches its mirror image.
    lower = sp.tril(expected, format="csr").sorted_indices()
    lower.data = np.arange(1.0, lower.nnz + 1)
    rows = lower.data, lower.indptr.astype(np.int64), lower.indices.astype(np.int32)
    matrix = _core.sparse_matrix(*rows, pattern, _core.Triangle.LOWER, True, False, 1)
    whole = sp.csr_array(lower + sp.tril(lower, -1).T).sorted_indices()
    assert np.array_equal(matrix.values, whole.data)


@pytest.mark.parametrize("ordering", ["natural", "random", "minimum degree", "dissection"])
def test_the_fronts_are_those_of_one_thread(A, ordering):
    pattern = pattern_of(A, 1)
    order = {
        "natural": lambda: np.arange(pattern.size),
        "random": lambda: np.random.default_rng(1).permutation(pattern.size),
        "minimum degree": lambda: pattern.minimum_degree(None),
        "dissection": lambda: pattern.nested_dissection(None, 2000, 3, 1),
    }[ordering]().astype(np.int32)
    alone, *shared = (pattern.fronts(order, None, 0, threads=count) for count in (1, 2, 3, 64))
    for fronts in shared:
        for name in ("order", "first", "size", "parent"):
            assert np.array_equal(getattr(fronts, name), getattr(alone, name))
