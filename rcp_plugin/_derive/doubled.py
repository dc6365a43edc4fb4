"""The inverse of a matrix whose slight asymmetry matters, from a symmetric one of twice the order.

With S and K the symmetric and the skew part of A, the first block of the inverse of
[[S, K], [Kᵀ, −S]] is the symmetric part of inv(A). No transpose here is a conjugate one.
"""

import dataclasses

import numpy as np
import scipy.sparse

from .._analyse.symbolic import analyse
from .._factor.driver import factor
from .._factor.numeric import NumericFactor
from .._input.load import load_matrix
from .._input.matrix import as_given
from .._types import epsilon

# Up to this many eps, asymmetry does no more harm than the rounding of the elimination.
_ROUNDINGS = 4


def asymmetry_matters(factors: NumericFactor) -> bool:
    """Whether it changes the inverse's diagonal by more than the factors' own errors do."""
    matrix, eps = factors.matrix, epsilon(factors.dtype)
    if matrix.original is None or (asymmetry := matrix.original.asymmetry) <= _ROUNDINGS * eps:
        return False
    # Damping makes all of the imaginary part. A skew part acts on the diagonal only in its square.
    if matrix.hermitian and matrix.dtype.kind == "c":
        return True
    return asymmetry**2 * factors.core.summary.counts.amplification > eps


def doubled(factors: NumericFactor) -> NumericFactor:
    half = as_given(factors.matrix) / 2
    even, odd = half + half.T, half - half.T
    blocks = [[even, odd], [odd.T, -even]]
    whole = np.block(blocks) if factors.matrix.pattern is None else scipy.sparse.block_array(blocks)
    del half, even, odd, blocks
    options = factors.options.for_whole(factors.dtype.kind != "c")
    ordering = options.ordering if isinstance(options.ordering, str) else "auto"
    # In the natural order the two halves would fill each other completely.
    ordering = "auto" if ordering == "natural" else ordering
    nullity = options.nullity and 2 * options.nullity
    options = dataclasses.replace(options, ordering=ordering, nullity=nullity, precision="full")
    matrix = load_matrix(whole, options)
    del whole
    symbolic, scaling = analyse(matrix, options)
    return factor(matrix, symbolic, options, scaling)
