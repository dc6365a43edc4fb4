"""The matrices of one optimization, which share a pattern."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import rcp_plugin as rcp

Ordering = Literal["auto", "amd", "metis"]


class MatrixSequence:
    """Keeps one factorization for as long as Ipopt keeps its threshold.

    Ipopt's first matrix is seldom typical, as it has the identity in place of the Hessian.
    `refactor` analyses again by itself if later values call for that.
    """

    factors: rcp.Factorization

    def __init__(self, lower: sp.csc_array, ordering: Ordering) -> None:
        self._lower, self._ordering = lower, ordering
        self._threshold: float | None = None

    def is_for(self, starts: NDArray[np.intc], rows: NDArray[np.intc], ordering: Ordering) -> bool:
        return (
            ordering == self._ordering
            and np.array_equal(starts, self._lower.indptr)
            and np.array_equal(rows, self._lower.indices)
        )

    def factor(self, values: NDArray[np.float64], threshold: float) -> rcp.Factorization:
        self._lower.data[:] = values
        if threshold == self._threshold:
            self.factors.refactor(self._lower)
        else:
            self.factors = rcp.factorize(
                self._lower, triangle="lower", ordering=self._ordering, threshold=threshold
            )
            self._threshold = threshold
        return self.factors
