"""L, D and the pivot order as users see them."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .. import _core
from .._analyse.symbolic import analyse
from .._factor.elimination import eliminate
from .._factor.numeric import NumericFactor
from .._input.load import load_matrix
from .._input.matrix import mirrored
from .._input.options import DEFAULTS
from .._types import Array
from .pivots import Pivots, has_incomplete_rows


class ExplicitFactors:
    """The core's factors, with its suspects moved to the end if their rows of L are incomplete.

    Such a column depends on pivots that the core takes after it, or has a weak pivot. Solves never
    read its row of L, so that row is completed only here.
    """

    def __init__(self, factors: NumericFactor) -> None:
        self._factors, self._dense = factors, factors.symbolic.structure is None
        self._places: Array | None = None
        if has_incomplete_rows(factors):
            suspects = factors.suspect_places()
            order, self._last_l, self._last_d = _factors_of_suspects(factors)
            self._regular = np.delete(np.arange(factors.matrix.size), suspects)
            self._places = np.r_[self._regular, suspects[order]]

    def permutation(self) -> Array:
        order = self._factors.core.permutation().astype(np.intp)
        return order if self._places is None else order[self._places]

    def block_diagonal(self) -> Any:
        pivots = Pivots(self._factors).matrix()
        if self._places is not None:
            blocks = [pivots[self._regular][:, self._regular], self._last_d]
            pivots = scipy.sparse.block_diag(blocks, format="csc", dtype=self._factors.dtype)
        return pivots.toarray() if self._dense else pivots

    def lower_triangle(self) -> Any:
        core, size = self._factors.core, self._factors.matrix.size
        lower: Any
        if self._dense:
            lower = core.dense_transpose().T
        else:
            lower = scipy.sparse.csc_array(core.columns(), shape=(size, size))
        if self._places is not None:
            leading = lower[self._regular][:, self._regular]
            below = self._rows_of_suspects(leading)
            if self._dense:
                return np.block(
                    [[leading, np.zeros_like(below.T)], [below, self._last_l.toarray()]]
                )
            lower = scipy.sparse.block_array([[leading, None], [below, self._last_l]], format="csc")
        if not self._dense:
            lower.sort_indices()
        return lower

    def _rows_of_suspects(self, leading: Any) -> Any:
        """L₂₁, from A₁₂ = L₁₁ D₁ L₂₁ᴴ."""
        factors, order, count = self._factors, self.permutation(), self._regular.size
        scale = scipy.sparse.diags_array(factors.scale)
        scaled = (scale @ factors.matrix.whole() @ scale).astype(factors.dtype)
        coupling = scaled[order[:count]][:, order[count:]]
        if self._dense:
            solved = scipy.linalg.solve_triangular(
                leading, coupling, lower=True, unit_diagonal=True
            )
        else:
            coupling = coupling.tocsc()
            arrays = _core.solve_sparse_lower(
                leading.data,
                leading.indices,
                leading.indptr,
                coupling.data,
                coupling.indices,
                coupling.indptr,
            )
            solved = scipy.sparse.csc_array(arrays, shape=coupling.shape)
        inverse = Pivots(factors).inverse()[self._regular][:, self._regular]
        return mirrored((inverse @ solved).T, factors.matrix)


def _factors_of_suspects(factors: NumericFactor) -> tuple[Array, Any, Any]:
    """The order of the suspects, and the sparse L and D of their Schur complement."""
    count, matrix, dtype = factors.suspects, factors.matrix, factors.dtype
    dependent = factors.dependent_suspects()
    order = np.r_[np.delete(np.arange(count), dependent), dependent]
    lower = scipy.sparse.eye_array(count, dtype=dtype, format="csc")
    middle = scipy.sparse.csc_array((count, count), dtype=dtype)
    if factors.weak is None:
        return order, lower, middle
    duals, rank = factors.weak.duals, factors.weak.values.size
    leading = duals[order[:rank]]
    options = DEFAULTS.updated({"triangle": "lower", "scaling": None, "zero_tol": 0})
    options = options.updated({"hermitian": matrix.hermitian})
    block = (leading * factors.weak.values) @ mirrored(leading, matrix).T
    loaded = load_matrix((block + mirrored(block, matrix).T) / 2, options)
    inner = ExplicitFactors(eliminate(loaded, analyse(loaded, options)[0], options))
    order[:rank] = order[inner.permutation()]
    # The rows of zero pivots are the same combinations of the others in L as in `duals`.
    columns = np.linalg.solve(duals[order[:rank]].T, duals[order[rank:]].T).T
    top = inner.lower_triangle()
    columns = scipy.sparse.csc_array(np.vstack([top, columns @ top]).astype(dtype))
    middle = scipy.sparse.csc_array(inner.block_diagonal().astype(dtype))
    middle.resize(count, count)
    return order, scipy.sparse.hstack([columns, lower[:, rank:]], format="csc"), middle
