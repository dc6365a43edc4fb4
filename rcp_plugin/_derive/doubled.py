"""The inverse of a matrix whose slight asymmetry matters, from a symmetric one of twice the order.

With S and K the symmetric and the skew part of A, the first block of the inverse of
[[S, K], [Kᵀ, −S]] is the symmetric part of inv(A), and the block below it is the skew part. No
transpose here is a conjugate one.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from .._analyse.symbolic import analyse
from .._factor.driver import factor
from .._factor.numeric import NumericFactor
from .._input.entries import on_pattern, pattern_of, places_among, rows_of
from .._input.load import load_matrix
from .._input.matrix import Matrix, as_given
from .._types import epsilon
from .accurate import SLACK, unrefined_accuracy

# Up to this many eps, asymmetry does no more harm than the rounding of the elimination.
_ROUNDINGS = 4


def asymmetry_matters(factors: NumericFactor, off_diagonal: bool = False) -> bool:
    """Whether it changes the inverse's diagonal by more than the factors' own errors do.

    Or whether it would show in the other entries, at the accuracy that those are promised.
    """
    matrix, eps = factors.matrix, epsilon(factors.dtype)
    if matrix.original is None or (asymmetry := matrix.original.asymmetry) <= _ROUNDINGS * eps:
        return False
    # Damping makes all of the imaginary part. A skew part acts on the diagonal only in its square.
    if matrix.hermitian and matrix.dtype.kind == "c":
        return True
    amplification = factors.core.summary.counts.amplification
    if off_diagonal:
        return asymmetry * (1 + amplification) * SLACK > unrefined_accuracy(factors.dtype)
    return asymmetry**2 * amplification > eps


def _halved(matrix: Matrix) -> tuple[Any, Any]:
    """S and K. Sparse ones keep the whole pattern, so that the factors hold all of its entries."""
    half = as_given(matrix) / 2
    if matrix.pattern is None:
        return half + half.T, half - half.T
    (starts, columns), values = pattern_of(matrix), np.append(half.data, half.dtype.type(0))
    rows = rows_of(starts)
    own = values[places_among(half.indptr, half.indices, rows, columns)]
    mirror = values[places_among(half.indptr, half.indices, columns, rows)]
    return on_pattern(own + mirror, starts, columns), on_pattern(own - mirror, starts, columns)


def doubled(factors: NumericFactor) -> NumericFactor:
    even, odd = _halved(factors.matrix)
    blocks = [[even, odd], [odd.T, -even]]
    whole = np.block(blocks) if factors.matrix.pattern is None else scipy.sparse.block_array(blocks)
    del even, odd, blocks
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
