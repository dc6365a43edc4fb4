"""A basis of the null space, from the zero pivots."""

import numpy as np
import scipy.linalg

from .._factor.system import System
from .._input.resources import require_memory
from .._types import Array, epsilon

# The vectors, their residuals, bounds and corrections, and the orthonormal basis.
_COPIES = 6
_MOST_STEPS = 10


def null_space(system: System, scaled: bool = False) -> Array:
    """Orthonormal columns that span the null space of A, or of S A S."""
    factors = system.factors
    matrix, scale = factors.matrix, factors.equilibration[:, None]
    shape = (matrix.size, factors.nullity)
    needed = _COPIES * matrix.size * factors.nullity * matrix.dtype.itemsize
    require_memory(needed, f"a null space of shape {shape}", factors.options)
    basis = np.zeros(shape, matrix.dtype)
    if not factors.nullity:
        return basis
    rows = factors.suspect_rows()[factors.dependent_suspects()]
    basis[rows, np.arange(rows.size)] = scale[rows, 0]
    basis = _refined(system, basis)
    units = scale if scaled else 1.0
    basis = _orthonormal(basis / units)
    # Orthogonalizing nearly parallel vectors magnifies their errors, which refinement removes.
    basis = _refined(system, (basis * units).astype(matrix.dtype))
    return _orthonormal(basis / units).astype(matrix.dtype, copy=False)


def _refined(system: System, basis: Array) -> Array:
    zero, before = np.zeros_like(basis), np.inf
    for _ in range(_MOST_STEPS):
        correction = system.apply(system.residual(basis, zero)[0])[0]
        basis += correction
        change = (np.abs(correction).max(axis=0) / np.abs(basis).max(axis=0)).max()
        if not epsilon(basis.dtype) ** 0.75 < change < before:
            break
        before = change
    return basis


def _orthonormal(vectors: Array) -> Array:
    vectors = vectors / np.abs(vectors).max(axis=0)
    return np.ascontiguousarray(scipy.linalg.qr(vectors, mode="economic")[0])
