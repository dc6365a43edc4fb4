"""The matrices of one optimization, which share a pattern."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import rcp_plugin as rcp

Ordering = Literal["auto", "amd", "metis"]

# Weak pivots that come and go in fewer matrices than this are no stall.
_STALL = 10


class MatrixSequence:
    """Keeps one factorization for as long as Ipopt keeps its threshold.

    Ipopt's first matrix is seldom typical, as it has the identity in place of the Hessian.
    `refactor` analyses again by itself if later values call for that.
    """

    factors: rcp.Factorization

    def __init__(self, lower: sp.csc_array, ordering: Ordering) -> None:
        self._lower, self._ordering = lower, ordering
        self._threshold: float | None = None
        self._weak_in_a_row = 0
        self._has_been_singular = False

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

    def is_stalled(self, is_singular: bool, weak_pivots: int) -> bool:
        """Take note of the last matrix, and say whether to call it singular although it is not.

        Near a point of least infeasibility the matrices become singular to working precision. Ipopt
        counts on its solver to fail there, and then regularizes. With accurate solves it would
        creep on for hundreds of iterations. After a singular matrix, though, weak pivots are
        Ipopt's own regularization.
        """
        self._has_been_singular |= is_singular
        is_weak = weak_pivots > 0 and not self._has_been_singular
        self._weak_in_a_row = self._weak_in_a_row % _STALL + 1 if is_weak else 0
        return self._weak_in_a_row == _STALL
