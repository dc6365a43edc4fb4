import itertools

import numpy as np
import scipy.sparse as sp

from rcp_plugin.testing import control
from rcp_plugin.testing.measuring._refactoring import drifting


def test_the_diagonal_drifts_from_step_to_step_and_the_rest_stays():
    A = control((9, 9))
    steps = [A, *itertools.islice(drifting(A, 4), 3)]
    for before, after in itertools.pairwise(steps):
        moves = after.diagonal()[:162] / before.diagonal()[:162]
        assert 1 / 4 <= moves.min() < 1 / 3 < 3 < moves.max() <= 4
        assert (after != before).nnz == 162


def test_a_matrix_without_a_diagonal_changes_too():
    A = sp.csc_array(1 - np.eye(3))
    moved = next(drifting(A, 1.01))
    assert (moved != A).nnz == 6
    assert (moved != moved.T).nnz == 0
