"""Rank 0's part of the work, which is all that touches the solver itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rcp_plugin as rcp
from rcp_plugin._distribute import Factorizer, Ranks, Share


class LocalFactors:
    """The analysis and the factors."""

    def __init__(self) -> None:
        self.analyses = 0
        self.factorizations = 0
        self.forget()

    def forget(self) -> None:
        self.factorizer: Factorizer | None = None
        self._absolute: Any = None

    @property
    def factors(self) -> rcp.Factorization:
        assert self.factorizer is not None
        assert self.factorizer.factors is not None
        return self.factorizer.factors

    def shares(self) -> list[Share]:
        assert self.factorizer is not None
        return self.factorizer.shares()

    def analyse(self, matrix: Any, options: dict[str, Any], ranks: int) -> bool:
        """Returns whether `factor` should get the other ranks, as `load` does."""
        keywords = {name: value for name, value in options.items() if name != "distribute"}
        self.factorizer = Factorizer(matrix, keywords, ranks, options.get("distribute"))
        self.analyses += 1
        return self.factorizer.wants_ranks

    def load(self, matrix: Any) -> bool:
        """New values on the analysed pattern."""
        assert self.factorizer is not None
        self._absolute = None
        self.factorizer.load(matrix)
        return self.factorizer.wants_ranks

    def factor(self, ranks: Ranks | None, row_cuts: NDArray[Any]) -> rcp.Factorization:
        assert self.factorizer is not None
        self.factorizer.factor(ranks, row_cuts)
        self.factorizations += 1
        return self.factors

    def solve_callers_rows(self, solve: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        assert self.factorizer is not None
        self.factorizer.solve_callers_rows(solve)

    def solve(self, b: NDArray[Any], transpose: bool, refine: int | None) -> NDArray[Any]:
        return self.factors.solve(b, trans="T" if transpose else "N", refine=refine)

    def lstsq(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
        return (self.factors.T if transpose else self.factors).lstsq(b)

    def apply_absolute(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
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
