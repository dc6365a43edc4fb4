"""Rank 0's part of the work, which is all that touches the solver itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import rcp_plugin as rcp

from ._matrices import same_pattern, same_values


class LocalFactors:
    """The factors, and the matrix they belong to."""

    def __init__(self) -> None:
        self.factors: rcp.Factorization | None = None
        self.matrix: Any = None
        self.analyses = 0
        self.factorizations = 0
        self._options: dict[str, Any] = {}
        self._absolute: Any = None

    def update(self, matrix: Any, options: dict[str, Any]) -> rcp.Factorization:
        """Factor `matrix`, doing again only what has changed."""
        factors, self.factors = self.factors, None  # a failure must not leave stale factors
        if factors is None or options != self._options or not same_pattern(matrix, self.matrix):
            factors = self._absolute = None  # free the old before the new is allocated
            factors = rcp.factorize(matrix, **options)
            self.analyses += 1
            self.factorizations += 1
        elif not same_values(matrix, self.matrix):
            self._absolute = None
            factors.refactor(matrix)
            self.factorizations += 1
        self.factors, self.matrix, self._options = factors, matrix, options
        return factors

    def solve(self, b: NDArray[Any], transpose: bool, refine: int | None) -> NDArray[Any]:
        assert self.factors is not None
        return self.factors.solve(b, trans="T" if transpose else "N", refine=refine)

    def lstsq(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
        assert self.factors is not None
        return (self.factors.T if transpose else self.factors).lstsq(b)

    def apply_absolute(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
        assert self.factors is not None
        if self._absolute is None:
            self._absolute = self.factors.abs()
        return (self._absolute @ b.conj()).conj() if transpose else self._absolute @ b


def is_generalized_inverse(factors: rcp.Factorization) -> bool:
    # Mixed precision stays single only if it meets no zero pivot, and its rank is costly to prove.
    if factors.stats.precision == "single" and np.finfo(factors.dtype).bits > 32:
        return False
    return bool(factors.rank < factors.shape[0])


def is_symmetric_as_given(factors: rcp.Factorization) -> bool:
    return not (factors.stats.dirichlet_rows or factors.stats.negated_rows)
