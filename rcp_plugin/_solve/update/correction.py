"""The inverse of L D Lᴴ + U C Uᴴ, between the halves of a pass.

With W = inv(L) U that matrix is L (D + W C Wᴴ) Lᴴ. By Woodbury's formula its middle factor has the
inverse inv(D) (I − W inv(K) Wᴴ inv(D)), where K = inv(C) + Wᴴ inv(D) W is small. A short column of
U reaches one path of the tree, so W is sparse, and L never changes.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ... import _core
from ..._derive.halves import pivot_order
from ..._factor.numeric import NumericFactor
from ..._input.entries import rows_of
from ..._input.matrix import mirrored, row_structure
from ..._types import Array, DType, in_double
from .terms import Terms

_COLUMNS_AT_ONCE = 16


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class Correction:
    solved: Any
    """W"""
    divided: Any
    """Wᴴ inv(D)"""
    weights: Array
    units: Array
    """Divided by these on both sides, K has entries whose terms are at most about 1."""
    small: Array
    """K in those units"""
    inverse: Array
    negatives: int
    """How many more eigenvalues are negative."""
    growth: float
    """By how much cancellation magnifies the errors of a pass."""

    @classmethod
    def none(cls, size: int, dtype: DType) -> "Correction":
        columns = scipy.sparse.csc_array((size, 0), dtype=dtype)
        square = np.empty((0, 0), in_double(dtype))
        return cls(columns, columns.T, np.empty(0), np.empty(0), square, square, 0, 1.0)

    def apply(self, y: Array) -> None:
        units = self.units[:, None]
        y -= self.solved @ (self.inverse @ (self.divided @ y / units) / units).astype(y.dtype)

    def log_of_ratio(self) -> tuple[Any, float]:
        """The sign and the logarithm of det(C K), by which the determinant has changed."""
        sign, logarithm = np.linalg.slogdet(self.small)
        moduli = np.abs(self.weights)
        logarithm += np.log(moduli * self.units**2).sum()
        return sign * np.prod(self.weights / moduli), logarithm

    def extended(self, factors: NumericFactor, terms: Terms) -> "Correction | None":
        """For more terms; None if the factors or the result are of no use for that."""
        if factors.nullity or (weights := _weights_if_symmetric(factors, terms)) is None:
            return None
        matrix, old = factors.matrix, len(self.weights)
        scaled = (terms.values * factors.scale[terms.rows]).astype(factors.dtype)
        values, divided, places, starts = _core.solve_half_sparse(
            factors.core, scaled, pivot_order(factors)[1][terms.rows], terms.starts
        )
        owners = rows_of(starts)
        sizes = np.bincount(owners, np.abs(values) * np.abs(divided), len(terms))
        units = np.concatenate([self.units, np.sqrt(sizes + 1 / np.abs(weights))])
        solved, divided = self._joined(values, mirrored(divided, matrix), places, starts)

        small = np.empty((units.size,) * 2, self.small.dtype)
        small[:old, :old] = self.small
        for first in range(0, len(terms), _COLUMNS_AT_ONCE):
            end = min(first + _COLUMNS_AT_ONCE, len(terms))
            block = np.zeros((matrix.size, end - first), values.dtype)
            own = slice(starts[first], starts[end])
            block[places[own], owners[own] - first] = values[own]
            small[:, old + first : old + end] = divided @ block
        small[old:, old:] += np.diag(1 / weights)
        small[:, old:] /= units[:, None] * units[old:]
        small[old:, :old] = mirrored(small[:old, old:], matrix).T
        small[old:, old:] = (small[old:, old:] + mirrored(small[old:, old:], matrix).T) / 2
        if not np.isfinite(small[old:]).all():
            return None

        negatives, weights = self.negatives, np.concatenate([self.weights, weights])
        try:
            inverse = np.linalg.inv(small)
            if matrix.hermitian:
                # The inertia of K grows by that of the Schur complement of what it was.
                schur = small[old:, old:] - small[old:, :old] @ (self.inverse @ small[:old, old:])
                negatives += int((np.linalg.eigvalsh(schur) > 0).sum())
                negatives -= int((weights[old:].real > 0).sum())
        except np.linalg.LinAlgError:
            return None
        # K can be nearly singular, and a stiff term takes nearly all from what a pass gives.
        stiffness = (np.abs(weights) * units**2).max()
        growth = float(max(np.abs(inverse).sum(axis=0).max(), 1) * stiffness)
        return Correction(solved, divided, weights, units, small, inverse, negatives, growth)

    def _joined(
        self, values: Array, divided: Array, places: Array, starts: Array
    ) -> tuple[Any, Any]:
        old, join = self.solved, np.concatenate
        starts = join([old.indptr, old.nnz + starts[1:]])
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        pattern, shape = (join([old.indices, places]), starts), (old.shape[0], starts.size - 1)
        return (
            scipy.sparse.csc_array((join([old.data, values]), *pattern), shape),
            scipy.sparse.csr_array((join([self.divided.data, divided]), *pattern), shape[::-1]),
        )


def _weights_if_symmetric(factors: NumericFactor, terms: Terms) -> Array | None:
    """Those of the terms in the symmetric matrix that was factored, if they are terms there too."""
    if (structure := row_structure(factors.matrix)) is None:
        return terms.weights
    signs = structure.signs[terms.rows]
    first = signs[terms.starts[:-1]]
    is_even = np.array_equal(signs, np.repeat(first, terms.lengths))
    if not is_even or np.isin(terms.rows, structure.dirichlet).any():
        return None
    return terms.weights * first
