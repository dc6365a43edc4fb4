"""The updated matrix as solves need it: exactly, and without forming its entries."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ... import _core
from ..._input.matrix import Matrix, as_given, mirrored, residual_as_given
from ..._input.unsymmetric import RowStructure
from ..._types import Array, epsilon
from .terms import Terms


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class ChangedMatrix:
    """The `Original` that is a stored matrix, plus what rounding took from that, plus terms."""

    stored: Matrix
    tail: Any
    terms: Terms
    structure: RowStructure | None
    is_stored = False
    bytes = 0
    """Its parts are counted with the factors."""

    @property
    def asymmetry(self) -> float:
        """What is factored is at least a rounding away."""
        original = self.stored.original
        return max(original.asymmetry if original else 0, epsilon(self.stored.dtype))

    def whole(self) -> Any:
        """Rounded, and as full as the terms make it."""
        columns = self.terms.columns(self.stored.size)
        weighted = columns @ scipy.sparse.diags_array(self.terms.weights)
        products = weighted @ mirrored(columns, self.stored).T
        products = (products + mirrored(products, self.stored).T) / 2
        return (as_given(self.stored) + products).astype(self.stored.dtype)

    def residual(self, x: Array, b: Array, threads: int, transposed: bool) -> tuple[Array, Array]:
        stored, terms = self.stored, self.terms
        conjugates = transposed and stored.hermitian and stored.dtype.kind == "c"
        if conjugates and stored.original is None:
            residual, bound = self.residual(x.conj(), b.conj(), threads, False)
            return residual.conj(), bound
        # b less the terms' part, in two pieces. The stored matrix then cancels the leading one.
        wide, leading = np.ascontiguousarray(x, terms.values.dtype), b.astype(terms.values.dtype)
        rest, sizes = np.zeros(x.shape, wide.dtype), np.zeros(x.shape)
        values = terms.values.conj() if conjugates else terms.values
        _core.subtract_outer_products(
            values, *terms.arrays[1:], stored.hermitian, wide, leading, rest, sizes
        )
        with np.errstate(all="ignore"):
            if (narrow := leading.astype(b.dtype, copy=False)) is not leading:
                rest += leading - narrow
            if self.tail is not None:
                rest -= (self.tail.T if transposed else self.tail) @ wide
            residual, bound = residual_as_given(stored, x, narrow, threads, transposed)
            residual += rest
            bound += sizes
        return residual, bound
