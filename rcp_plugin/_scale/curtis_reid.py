"""A scaling that does not depend on the units of the caller's unknowns.

Where diagonal entries are weak, many scalings equilibrate a matrix or suit its matching, and the
usual methods find one near the caller's own. Under a bad one the elimination swamps true entries
with rounding errors, more of them than the test of rank can sort out.
"""

import math

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .._input.load import as_sparse, load_like
from .._input.matrix import Matrix, SparseMatrix
from .._input.options import Options
from .._types import Array, Scale, epsilon
from .scaling import LARGEST_EXPONENT, Scaling, diagonal_sizes, scale_by

# Scale factors that differ by more bits than this show a badly scaled matrix.
_WIDE_SCALE_BITS = 12
# Two scalings whose ratios differ by no more bits than this see the same zeros.
_SIMILAR_SCALE_BITS = 4
# A scaled diagonal with no entry below this leaves no choice that matters.
_STRONG_DIAGONAL = 1e-6
# What these leave unbalanced varies slowly along the graph, and does no harm.
_MOST_STEPS = 40


def units_free_scaling(matrix: Matrix, used: Scale, options: Options) -> Scaling | None:
    """Another scaling to try, if `used` may be a bad one."""
    if options.scaling != "auto":
        return None
    if (diagonal_sizes(matrix, used) >= _STRONG_DIAGONAL).all():
        return None
    if not _is_badly_scaled(matrix, used):
        return None
    other = _matching_after_curtis_reid(as_sparse(matrix, options), used, options)
    if other is None or np.ptp(np.log2(other.scale) - np.log2(used)) <= _SIMILAR_SCALE_BITS:
        return None
    return other


def _is_badly_scaled(matrix: Matrix, scale: Scale) -> bool:
    """Whether the scale factors spread widely, or leave entries that are tiny but not zero."""
    if np.ptp(np.log2(scale)) > _WIDE_SCALE_BITS:
        return True
    return (matrix.least_in_rows(scale) * scale).min() < math.sqrt(epsilon(matrix.dtype))


def _matching_after_curtis_reid(
    matrix: SparseMatrix, start: Scale, options: Options
) -> Scaling | None:
    """The matching's scaling after that of Curtis and Reid; None if it is out of range."""
    entries = matrix.whole()
    exponents = _curtis_reid_exponents(entries, np.log2(start))
    shifts = np.repeat(exponents, np.diff(entries.indptr)) + exponents[entries.indices]
    parts = entries.data.view(entries.data.real.dtype).reshape(shifts.size, -1)
    with np.errstate(all="ignore"):
        np.ldexp(parts, shifts[:, None], out=parts)
    if not np.isfinite(parts).all():
        return None
    balanced = load_like(entries, options.for_whole(matrix.hermitian), matrix.size, matrix.pattern)
    rest = scale_by("matching", balanced, options)
    exponents += np.log2(rest.scale).astype(np.int32)
    if np.abs(exponents).max() > LARGEST_EXPONENT:
        return None
    return Scaling(rest.method, np.ldexp(1.0, exponents), rest.matched)


def _curtis_reid_exponents(matrix: scipy.sparse.csr_array, start: Array) -> Array:
    """The x that minimizes the sum of (log₂|a_ij| + x_i + x_j)² over nonzeros (Curtis and Reid)."""
    nonzero = matrix.data != 0
    structure = (matrix.indices, matrix.indptr)
    logarithms = np.log2(np.abs(matrix.data), where=nonzero, out=np.zeros(nonzero.size))
    sums = scipy.sparse.csr_array((logarithms, *structure), shape=matrix.shape).sum(axis=1)
    graph = scipy.sparse.csr_array((nonzero.astype(float), *structure), shape=matrix.shape)
    degrees = graph.sum(axis=1)
    exponents, _ = scipy.sparse.linalg.cg(
        graph + scipy.sparse.diags_array(degrees),
        -sums,
        x0=start,
        rtol=0,
        atol=1,
        maxiter=_MOST_STEPS,
        M=scipy.sparse.diags_array(1 / np.maximum(degrees, 1)),
    )
    return np.rint(exponents).astype(np.int32)
