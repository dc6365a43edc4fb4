"""Many right-hand sides, sparse ones, and the arrays of the package `sparse`."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import tridiagonal, well_conditioned
from ..checks import assert_close


@pytest.mark.parametrize("method", ["solve", "dot", "lstsq"])
def test_a_sparse_identity_takes_little_more_memory_than_the_result(method):
    A = tridiagonal(np.full(4000, 4), -1)
    F = rcp.factorize(A)
    tracemalloc.start()
    X = getattr(F, method)(sp.eye_array(4000, format="csr"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 1.4 * X.nbytes
    assert_close(A @ X[:, ::37], np.eye(4000)[:, ::37], 1e-15)


def test_a_bad_entry_in_a_later_block_is_named(store):
    B = np.ones((20, 60_000))
    B[3, 59_999] = np.inf
    with pytest.raises(ValueError, match=r"b\[3, 59999\] is inf"):
        rcp.factorize(store(well_conditioned(20))).solve(store(B))


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_pydata_arrays(kind, form):
    sparse = pytest.importorskip("sparse")
    A, B = well_conditioned(12, kind), np.eye(12, 3, dtype=kind.dtype)

    def pydata(values):
        return sparse.COO.from_numpy(values).asformat(form)

    F, expected = rcp.factorize(pydata(A)), np.linalg.solve(A, B)
    assert sp.issparse(F.L)
    F.refactor(pydata(A))
    for x in (F.solve(pydata(B)), F @ pydata(B), rcp.solve(pydata(A), pydata(B))):
        assert_close(x, expected, 100 * kind.eps)
    assert_close(F.solve(pydata(B[:, 0])), expected[:, 0], 100 * kind.eps)


def test_a_pydata_fill_value_is_not_ignored():
    sparse = pytest.importorskip("sparse")
    with pytest.raises(ValueError, match="fill value"):
        rcp.factorize(sparse.COO.from_numpy(np.eye(3) + 1, fill_value=1.0))
