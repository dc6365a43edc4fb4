"""L, D and the pivot order as users see them."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .. import _core
from .._factor.numeric import NumericFactor
from .._input.matrix import mirrored
from .._types import Array
from .pivots import Pivots, has_incomplete_rows


class ExplicitFactors:
    """The core's factors, with its zero pivots moved to the end if their rows of L are incomplete.

    Such a column depends on pivots that the core takes after it. Solves never read its row of L, so
    that row is completed only here.
    """

    def __init__(self, factors: NumericFactor) -> None:
        self._factors, self._dense = factors, factors.symbolic.structure is None
        self._places: Array | None = None
        if has_incomplete_rows(factors):
            last = np.setdiff1d(factors.zero_places, _with_columns(factors))
            self._leading = np.delete(np.arange(factors.matrix.size), last)
            self._places = np.r_[self._leading, last]

    def permutation(self) -> Array:
        order = self._factors.core.permutation().astype(np.intp)
        return order if self._places is None else order[self._places]

    def block_diagonal(self) -> Any:
        pivots = Pivots(self._factors).matrix()
        if self._places is not None:
            pivots = pivots[self._places][:, self._places]
        return pivots.toarray() if self._dense else pivots

    def lower_triangle(self) -> Any:
        lower = stored_lower(self._factors)
        if self._places is not None:
            leading, last = self._leading, self._places[self._leading.size :]
            top, below = completed_rows(self._factors, lower, leading, last)
            corner = scipy.sparse.eye_array(last.size, dtype=top.dtype)
            if self._dense:
                return np.block([[top, np.zeros_like(below.T)], [below, corner.toarray()]])
            lower = scipy.sparse.block_array([[top, None], [below, corner]], format="csc")
        if not self._dense:
            lower.sort_indices()
        return lower


def stored_lower(factors: NumericFactor) -> Any:
    if factors.symbolic.structure is None:
        return factors.core.dense_transpose().T
    return scipy.sparse.csc_array(factors.core.columns(), shape=(factors.matrix.size,) * 2)


def _with_columns(factors: NumericFactor) -> Array:
    """The places of pivots that were eliminated, even if they were set to zero afterwards."""
    if not factors.is_wide:
        return np.empty(0, np.intp)
    return np.flatnonzero((stored_lower(factors) != 0).sum(axis=0) > 1)


def completed_rows(
    factors: NumericFactor, lower: Any, leading: Array, last: Array
) -> tuple[Any, Any]:
    """L₁₁ on the `leading` places, and L₂₁ for the `last` ones, from A₁₂ = L₁₁ D₁ L₂₁ᴴ."""
    order, top = factors.core.permutation(), lower[leading][:, leading]
    scale = scipy.sparse.diags_array(factors.scale)
    scaled = (scale @ factors.matrix.whole() @ scale).astype(factors.dtype)
    coupling = scaled[order[leading]][:, order[last]]
    if isinstance(top, np.ndarray):
        solved = scipy.linalg.solve_triangular(top, coupling, lower=True, unit_diagonal=True)
    else:
        coupling = coupling.tocsc()
        arrays = _core.solve_sparse_lower(
            top.data, top.indices, top.indptr, coupling.data, coupling.indices, coupling.indptr
        )
        solved = scipy.sparse.csc_array(arrays, shape=coupling.shape)
    inverse = Pivots(factors).inverse()[leading][:, leading]
    return top, mirrored((inverse @ solved).T, factors.matrix)
