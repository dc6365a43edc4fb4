"""A basis of the null space, from the zero pivots."""

import numpy as np
import scipy.linalg

from .._factor.numeric import NumericFactor
from .._input.resources import require_memory, threads_for
from .._types import Array
from .pivots import Pivots

# The unit vectors, the solves, their residuals and corrections, and the orthonormal basis.
_COPIES = 5


def null_space(factors: NumericFactor, scaled: bool = False) -> Array:
    """Orthonormal columns that span the null space of A, or of S A S."""
    matrix, zeros = factors.matrix, Pivots(factors).zeros()
    shape = (matrix.size, zeros.size)
    needed = _COPIES * matrix.size * zeros.size * matrix.dtype.itemsize
    require_memory(needed, f"a null space of shape {shape}", factors.options)
    units = np.zeros(shape, matrix.dtype)
    if not zeros.size:
        return units
    # Column j of L is a unit vector where D has a zero, so with this in place of inv(D) a solve
    # leaves column j of the inverse of L^H.
    middle = np.zeros((2, matrix.size), matrix.dtype)
    middle[0, zeros] = 1
    rows = factors.core.permutation()[zeros]
    units[rows, np.arange(zeros.size)] = 1 / factors.scale[rows]
    basis, _ = factors.apply(units, middle)
    basis /= np.abs(basis).max(axis=0)

    units[:] = 0
    threads = threads_for(matrix.entries * zeros.size, factors.options)
    basis += factors.apply(matrix.residual(basis, units, threads)[0])[0]
    if scaled:
        return _orthonormal(basis / factors.scale[:, None]).astype(matrix.dtype)
    # Orthogonalizing nearly parallel vectors magnifies their errors, which refinement removes.
    basis = _orthonormal(basis)
    basis += factors.apply(matrix.residual(basis, units, threads)[0])[0]
    return _orthonormal(basis)


def _orthonormal(vectors: Array) -> Array:
    return np.ascontiguousarray(scipy.linalg.qr(vectors, mode="economic")[0])


def within_range(factors: NumericFactor, residual: Array) -> Array:
    """The nearest columns that A can produce, with the rows weighted by the scaling."""
    basis = factors.cached("null space", lambda: null_space(factors, scaled=True))
    if not factors.matrix.hermitian:
        basis = basis.conj()
    scale = factors.scale[:, None]
    outside = basis @ (basis.conj().T @ (residual * scale)) / scale
    return np.ascontiguousarray(residual - outside, residual.dtype)
