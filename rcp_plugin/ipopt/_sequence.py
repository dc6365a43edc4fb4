"""The matrices of one optimization, which share a pattern: when to analyse, and how to factor."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import rcp_plugin as rcp

Ordering = Literal["auto", "amd", "metis"]

# An analysis takes about as long as this many factorizations.
_COST_OF_ANALYSIS = 4


class MatrixSequence:
    """Analyses the first matrix, and a later one once delayed pivots have cost as much as that.

    The values guide an analysis, and Ipopt's first are seldom typical: they have the identity in
    place of the Hessian.
    """

    factors: rcp.Factorization

    def __init__(self, lower: sp.csc_array, ordering: Ordering) -> None:
        self._lower, self._ordering = lower, ordering
        self._analysis: rcp.Analysis | None = None
        self._threshold: float | None = None
        # Both count factorizations' worth of unforeseen entries in L.
        self._waste, self._tolerated_waste = 0.0, _COST_OF_ANALYSIS

    def is_for(self, starts: NDArray[np.intc], rows: NDArray[np.intc], ordering: Ordering) -> bool:
        return (
            ordering == self._ordering
            and np.array_equal(starts, self._lower.indptr)
            and np.array_equal(rows, self._lower.indices)
        )

    def factor(self, values: NDArray[np.float64], threshold: float) -> rcp.Factorization:
        self._lower.data[:] = values
        if self._waste > self._tolerated_waste:
            # A new analysis may do no better, so each is waited for longer than the last.
            self._analysis, self._waste = None, 0.0
            self._tolerated_waste *= _COST_OF_ANALYSIS
        if self._analysis is None:
            self._analysis = rcp.analyze(self._lower, triangle="lower", ordering=self._ordering)
            self._threshold = None
        if threshold == self._threshold:
            self.factors.refactor(self._lower)
        else:
            self.factors = self._analysis.factorize(self._lower, threshold=threshold)
            self._threshold = threshold
        self._waste += max(self.factors.nnz / max(self._analysis.nnz, 1) - 1, 0)
        return self.factors
