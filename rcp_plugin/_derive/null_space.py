"""A basis of the null space, from the zero pivots."""

import numpy as np
import scipy.linalg

from .._factor.numeric import FactoredSystem
from .._input.budget import require_memory
from .._refine.refinement import refine
from .._types import Array

# The vectors, their residuals, bounds and corrections, and the orthonormal basis.
_COPIES = 8


def null_space(system: FactoredSystem, scaled: bool = False) -> Array:
    """Orthonormal columns that span the null space of A, or of S A S."""
    factors = system.factors
    matrix, scale, rows = factors.matrix, factors.equilibration[:, None], factors.zero_rows
    shape = (matrix.size, factors.nullity)
    needed = _COPIES * matrix.size * factors.nullity * matrix.dtype.itemsize
    require_memory(needed, f"a null space of shape {shape}", factors.options)
    basis, zero = np.zeros(shape, matrix.dtype), np.zeros(shape, matrix.dtype)
    if not factors.nullity:
        return basis
    basis[rows, np.arange(rows.size)] = scale[rows, 0]
    units = scale if scaled else 1.0
    # Orthogonalizing nearly parallel vectors magnifies their errors, which a second round removes.
    for _ in range(2):
        basis += system.apply(system.residual(basis, zero)[0])[0]
        vectors = refine(system, basis, zero, singular=True).x / units
        vectors = scipy.linalg.qr(vectors / np.abs(vectors).max(axis=0), mode="economic")[0]
        basis = np.ascontiguousarray(vectors * units, matrix.dtype)
        if factors.nullity == 1:
            break
    return np.ascontiguousarray(vectors, matrix.dtype)
