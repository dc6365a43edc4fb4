import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin.testing import control

from .builders import ORDERINGS, SCALINGS, dense, in_double, random_symmetric, well_conditioned
from .checks import assert_close


def by_numpy(A, kept):
    A, rest = in_double(A), np.delete(np.arange(A.shape[0]), kept)
    solved = np.linalg.solve(A[np.ix_(rest, rest)], A[np.ix_(rest, kept)])
    return A[np.ix_(kept, kept)] - A[np.ix_(kept, rest)] @ solved


@pytest.mark.parametrize("count", [0, 1, 7, 33, 59, 60])
def test_against_numpy(store, kind, count):
    rng = np.random.default_rng(count)
    A, kept = random_symmetric(60, kind, rng, density=0.08), rng.permutation(60)[:count]
    if count < 59:
        rest = np.delete(np.arange(60), kept)
        A[np.ix_(rest, rest)] = well_conditioned(60 - count, kind)
    S = rcp.schur_complement(store(A), kept, block_size=3)
    assert S.dtype == A.dtype
    assert np.array_equal(S, kind.mirror(S))
    assert_close(S, by_numpy(A, kept), 1000 * kind.eps)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("ordering", [*ORDERINGS, np.arange(147)[::-1]])
def test_a_kkt_matrix(ordering, scaling):
    A, kept = control((7, 7)), [146, 3, 60, 100, 101]
    S = rcp.schur_complement(A, kept, ordering=ordering, scaling=scaling)
    assert_close(S, by_numpy(A, kept), 1e-10)


def test_kept_rows_that_nothing_connects(store):
    A = np.kron(np.eye(4), [[2.0, 1], [1, 0]])
    for kept in ([7, 1, 3], [0, 1, 5]):
        assert_close(rcp.schur_complement(store(A), kept), by_numpy(A, kept), 1e-15)


def test_masks_and_negative_indices(store):
    A = store(random_symmetric(5))
    for indices in ([1, -1], np.array([1, 4], np.uint8), [False, True, False, False, True]):
        assert_close(rcp.schur_complement(A, indices), by_numpy(dense(A), [1, 4]), 1e-14)


@pytest.mark.parametrize("indices", [[3], [-4], [0, 0], [2, -1], [0.5], [[0]], [True], 1, [2**32]])
def test_bad_indices(store, indices):
    with pytest.raises(ValueError, match=r"index|indices"):
        rcp.schur_complement(store(np.eye(3)), indices)


def test_a_singular_block(store):
    with pytest.raises(rcp.SingularMatrixError, match="does not exist"):
        rcp.schur_complement(store([[1, 1, 1], [1, 1, 2], [1, 2, 0]]), [2])
    assert rcp.schur_complement(store([[1, 1, 2], [1, 1, 2], [2, 2, 0]]), [2]) == -4
