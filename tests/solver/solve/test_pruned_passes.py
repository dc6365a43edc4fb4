"""The forward half of a pass skips the supernodes that a right-hand side does not reach."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import helmholtz

from ..builders import DOUBLE_KINDS, dense, well_conditioned
from ..checks import assert_close


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
def test_columns_of_few_entries(kind, threads):
    mesh = helmholtz((8, 8, 8)).astype(kind.dtype)
    for A in (
        mesh + (0 if kind.hermitian else 0.1j) * sp.eye_array(512),
        well_conditioned(400, kind),
    ):
        F, inverse = rcp.factorize(A, threads=threads), np.linalg.inv(dense(A))
        # The first and the last pivot, and those around the end of a block of a large front.
        rows = F.perm[[0, 127, 128, 129, 255, 256, 300, -1]]
        values = kind.normal(8, 0) * (1j if kind.is_complex else 1)
        b = sp.csc_array((values, (rows, np.arange(8))), (A.shape[0], 8))
        expected = inverse[:, rows] * values
        for columns in ([0], [1], [2], [3], [5], [7], [0, 7], [6, 5, 7], list(range(8))):
            assert_close(F @ b[:, columns], expected[:, columns], 1e-10)
            assert_close(F.solve(dense(b)[:, columns]), expected[:, columns], 1e-11)


def test_the_tiniest_entry_and_a_nan_are_not_skipped():
    F = rcp.factorize(helmholtz((8, 8, 8)))
    b = np.zeros(512)
    assert not (F @ b).any()
    b[F.perm[0]] = 1
    assert_close(F @ (b * 2.0**-900) * 2.0**900, F @ b, 1e-15)
    b[F.perm[0]] = np.nan
    with pytest.raises(ValueError, match="is nan"):
        F @ b
