"""L, D and the pivot order as users see them."""

from typing import Any

import numpy as np
import scipy.sparse

from .. import _core
from .._factor.numeric import NumericFactor
from .._input.matrix import SparseMatrix
from .._types import Array
from .pivots import Pivots


def _reordering(factors: NumericFactor) -> Array | None:
    """The core's pivots with the zero ones last, if it has set dependent columns aside.

    Such a column (core/multifrontal/dependent_columns.hpp) depends on pivots that the core takes
    after it. Solves never read its row of L, so that row is completed only here.
    """
    if not factors.core.summary.counts.dependent:
        return None
    is_zero = np.zeros(factors.matrix.size, bool)
    is_zero[Pivots(factors).zeros()] = True
    return np.argsort(is_zero, kind="stable")


def permutation(factors: NumericFactor) -> Array:
    order, places = factors.core.permutation().astype(np.intp), _reordering(factors)
    return order if places is None else order[places]


def block_diagonal(factors: NumericFactor) -> Any:
    pivots, places = Pivots(factors).matrix(), _reordering(factors)
    if factors.symbolic.structure is None:
        return pivots.toarray()
    return pivots if places is None else pivots[places][:, places]


def lower_triangle(factors: NumericFactor) -> Any:
    matrix = factors.matrix
    if not isinstance(matrix, SparseMatrix):
        return factors.core.dense_transpose().T
    lower = scipy.sparse.csc_array(factors.core.columns(), shape=(matrix.size, matrix.size))
    if (places := _reordering(factors)) is not None:
        regular = places[: matrix.size - factors.nullity]
        leading = lower[regular][:, regular]
        trailing = _rows_of_zero_pivots(factors, leading, regular)
        units = scipy.sparse.eye_array(factors.nullity, dtype=factors.dtype)
        lower = scipy.sparse.block_array([[leading, None], [trailing, units]], format="csc")
    lower.sort_indices()
    return lower


def _rows_of_zero_pivots(factors: NumericFactor, leading: Any, regular: Array) -> Any:
    """L₂₁, from A₁₂ = L₁₁ D₁ L₂₁ᴴ."""
    order, scale = permutation(factors), scipy.sparse.diags_array(factors.scale)
    scaled = (scale @ factors.matrix.whole() @ scale).astype(factors.dtype)
    coupling = scaled[order[: regular.size]][:, order[regular.size :]].tocsc()
    solved = _core.solve_sparse_lower(
        leading.data,
        leading.indices,
        leading.indptr,
        coupling.data,
        coupling.indices,
        coupling.indptr,
    )
    inverse = Pivots(factors).inverse()[regular][:, regular]
    rows = (inverse @ scipy.sparse.csc_array(solved, shape=coupling.shape)).T
    return rows.conj() if factors.matrix.hermitian else rows
