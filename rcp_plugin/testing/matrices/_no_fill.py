"""Sparse indefinite matrices whose factors have no fill, so that a solve should cost O(n)."""

import numpy as np
import scipy.sparse as sp


def diagonal(n: int) -> sp.csc_array:
    return sp.csc_array(sp.diags(np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 2.0], n)))


def arrow(n: int) -> sp.csc_array:
    border = sp.csc_array(np.random.default_rng(0).standard_normal((n, 1)))
    border.resize(n, n)
    return diagonal(n) + border + border.T


def blocks(n: int) -> sp.csc_array:
    block = [[0.0, 1, 2, 0], [1, 0, 0, 3], [2, 0, 1, 1], [0, 3, 1, -1]]
    return sp.csc_array(sp.kron(diagonal(-(-n // len(block))), block, format="csc")[:n, :n])
