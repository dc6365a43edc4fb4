"""Regular operators made from singular factors, whose own pass would drop a part of b."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

import rcp_plugin as rcp

_MOST_BASIS_VECTORS = 64
# In units of 1/√eps: how far the null vectors lead the next eigenvector in shift-invert. Their
# eigenvalue is off by the inverse of the lead, and the others lose eps times it. At this
# value both errors are about 1e-8, the tolerance of SLEPc.
_LEAD = 2

_Array = NDArray[Any]


class Completion:
    """Lives on rank 0, for as long as its factors do."""

    def __init__(self, factors: rcp.Factorization, matrix: Any) -> None:
        self._factors, self._matrix = factors, matrix

    def precondition(self, b: _Array, transpose: bool) -> _Array:
        """As if each zero pivot were of the size of its row, with the sign of a definite matrix."""
        on_range, on_null_space = self._parts_by_pivots(b, transpose)
        return on_range + self._sign * on_null_space

    def shift_invert(self, b: _Array, transpose: bool) -> _Array:
        """As if the zero eigenvalues were tiny and positive, which agrees with the inertia."""
        on_range, on_null_space = self._parts(b, transpose)
        return on_range + self._magnification * on_null_space

    def _parts_by_pivots(self, b: _Array, transpose: bool) -> tuple[_Array, _Array]:
        """G b and (I − G A) T (I − A G) b, for the generalized inverse G and a diagonal T.

        I − A G leaves only the rows of the zero pivots, and I − G A makes null vectors of them. So
        this needs no basis of the null space, which may be too large to store.
        """
        factors, matrix = (m.T if transpose else m for m in (self._factors, self._matrix))
        x = factors @ b
        pushed = (self._inverse_row_sizes * (b - matrix @ x).T).T
        return x, pushed - factors @ (matrix @ pushed)

    def _parts(self, b: _Array, transpose: bool) -> tuple[_Array, _Array]:
        """With a basis, the pseudo-inverse and the projection, which gain a digit or two."""
        if self._basis is None:
            return self._parts_by_pivots(b, transpose)
        basis = self._basis.conj() if transpose else self._basis
        null_part = basis @ (basis.conj().T @ b)
        x = (self._factors.T if transpose else self._factors) @ (b - null_part)
        return x - basis @ (basis.conj().T @ x), null_part

    @cached_property
    def _basis(self) -> _Array | None:
        factors, stats = self._factors, self._factors.stats
        is_self_adjoint = factors.hermitian and not (stats.dirichlet_rows or stats.negated_rows)
        is_small = factors.shape[0] - factors.rank <= _MOST_BASIS_VECTORS
        return factors.null_space() if is_self_adjoint and is_small else None

    @cached_property
    def _sign(self) -> int:
        diagonal = self._matrix.diagonal().real
        return -1 if diagonal.min() < 0 and diagonal.max() <= 0 else 1

    @cached_property
    def _inverse_row_sizes(self) -> _Array:
        scale = scipy.sparse.diags_array(self._factors.scale)
        sizes = self._factors.scale**2 / ((scale @ abs(self._matrix) @ scale).max() or 1)
        return sizes.astype(np.finfo(self._factors.dtype).dtype)

    @cached_property
    def _magnification(self) -> float:
        size, dtype = self._factors.shape[0], self._factors.dtype
        start = np.random.default_rng(0).standard_normal(size).astype(dtype)
        on_range = _norm(lambda v: self._parts(v, False)[0], start) or 1
        on_null_space = _norm(lambda v: self._parts(v, False)[1], start)
        return float(_LEAD / np.sqrt(np.finfo(dtype).eps) * on_range / on_null_space)


def _norm(apply: Callable[[_Array], _Array], vector: _Array) -> float:
    """A rough estimate, by the power method."""
    for _ in range(3):
        vector = apply(vector / (scipy.linalg.norm(vector) or 1))
    return float(scipy.linalg.norm(vector))
