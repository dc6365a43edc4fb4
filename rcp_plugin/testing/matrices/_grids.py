"""Sparse indefinite matrices from finite differences on a box."""

import functools
from collections.abc import Sequence

import scipy.sparse as sp

_SHIFT = 0.4
_CONTROL_COST = 1e-4
_REGULARIZATION = 1e-6


def _laplacian(shape: Sequence[int]) -> sp.csc_array:
    if len(shape) == 0 or min(shape) < 1:
        raise ValueError(f"a grid needs at least one point in each direction, not {tuple(shape)}")
    lines = (sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m)) for m in shape)
    return sp.csc_array(functools.reduce(lambda K, T: sp.kronsum(K, T, format="csc"), lines))


def helmholtz(shape: Sequence[int]) -> sp.csc_array:
    """Return K − 0.4 I, with K the Dirichlet finite-difference Laplacian on a grid.

    Examples
    --------
    >>> from rcp_plugin.testing import helmholtz
    >>> helmholtz((4, 5)).shape
    (20, 20)
    """
    K = _laplacian(shape)
    return sp.csc_array(K - _SHIFT * sp.identity(K.shape[0]))


def control(shape: Sequence[int]) -> sp.csc_array:
    """Return the KKT matrix of distributed Poisson control on a grid.

    With K the Laplacian of `helmholtz`, it is ``[[I, 0, K], [0, 1e-4 I, -I], [K, -I, 0]]``.

    Examples
    --------
    >>> from rcp_plugin.testing import control
    >>> control((4, 5)).shape
    (60, 60)
    """
    K = _laplacian(shape)
    eye = sp.identity(K.shape[0])
    blocks = [[eye, None, K], [None, _CONTROL_COST * eye, -eye], [K, -eye, None]]
    return sp.csc_array(sp.bmat(blocks, format="csc"))


def regularized(shape: Sequence[int]) -> sp.csc_array:
    """Return `control` with −1e-6 I for its zero block, which makes it quasi-definite."""
    A = control(shape)
    return sp.csc_array(A - _REGULARIZATION * sp.diags(1.0 * (A.diagonal() == 0)))
