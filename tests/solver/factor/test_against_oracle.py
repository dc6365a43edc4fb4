"""Given the same sketch, the kernel and the plain algorithm choose the same pivots."""

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._input.options import DEFAULT_SEED

from .. import oracle
from ..builders import random_symmetric, rescaled
from ..checks import assert_close


def compare(A, sketch_size=5, **options):
    omega = _core.gaussians(DEFAULT_SEED, 0, sketch_size * len(A))
    L, D, perm = oracle.factorize(A, omega.reshape(sketch_size, -1))
    assert_close(L @ D @ L.T, A[np.ix_(perm, perm)], 1e-12)
    F = rcp.factorize(A, scaling=None, sketch_size=sketch_size, **options)
    assert F.stats.sketch_refreshes == 0
    assert np.array_equal(F.perm, perm)
    assert_close(F.L, L, 1e-9)
    assert_close(F.D, D, 1e-9)
    return F.stats


@pytest.mark.parametrize("block_size", [1, 2, 3, 7, 64, None])
@pytest.mark.parametrize("n", [6, 17, 70])
def test_any_block_size(n, block_size):
    compare(random_symmetric(n, rng=n), block_size=block_size)


@pytest.mark.parametrize("sketch_size", [1, 2, 8, 20])
def test_any_sketch_size(sketch_size):
    compare(random_symmetric(50), sketch_size)


@pytest.mark.parametrize("threads", [1, 3])
def test_any_threads(threads):
    assert compare(random_symmetric(400), threads=threads).two_by_two_pivots > 0


def test_column_moves():
    matrices = (rescaled(random_symmetric(30, rng=seed, diagonal=0), 1, seed) for seed in range(40))
    assert sum(compare(A, sketch_size=1).column_moves for A in matrices) > 0


def test_the_sketch_is_standard_normal():
    numbers = _core.gaussians(1, 0, 100_000)
    moments = [np.mean(numbers**power) for power in (1, 2, 3, 4)]
    assert moments == pytest.approx([0, 1, 0, 3], abs=0.1)
    assert abs(np.mean(numbers * _core.gaussians(1, 1, 100_000))) < 0.02
