"""Sparse matrices whose factors have no fill, so that a solve should cost O(n)."""

import numpy as np
import scipy.sparse as sp


def diagonal(n: int) -> sp.csc_array:
    return sp.csc_array(sp.diags(np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 2.0], n)))


def arrow(n: int) -> sp.csc_array:
    border = sp.csc_array(np.random.default_rng(0).standard_normal((n, 1)))
    border.resize(n, n)
    return diagonal(n) + border + border.T


def band(n: int, width: int = 1) -> sp.csc_array:
    """A definite one, with `width` diagonals on each side of the main one."""
    offsets = [k for k in range(-width, width + 1) if abs(k) < n]
    values = [2.0 * width + 0.01 if k == 0 else -1.0 for k in offsets]
    return sp.csc_array(sp.diags(values, offsets, shape=(n, n)))


def blocks(n: int) -> sp.csc_array:
    block = [[0.0, 1, 2, 0], [1, 0, 0, 3], [2, 0, 1, 1], [0, 3, 1, -1]]
    return sp.csc_array(sp.kron(diagonal(-(-n // len(block))), block, format="csc")[:n, :n])
