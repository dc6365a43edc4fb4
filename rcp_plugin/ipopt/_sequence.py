"""The matrices of one optimization, which share a pattern."""

import ctypes
from typing import Literal

import scipy.sparse as sp

import rcp_plugin as rcp

Ordering = Literal["auto", "amd", "metis"]


class MatrixSequence:
    """Keeps one factorization for as long as Ipopt keeps its threshold.

    Ipopt's first matrix is seldom typical, as it has the identity in place of the Hessian.
    `refactor` analyses again by itself if later values call for that.
    """

    factors: rcp.Factorization
    inertia: rcp.Inertia

    def __init__(
        self, lower: sp.csc_array, starts_at: int, rows_at: int, ordering: Ordering
    ) -> None:
        self._lower, self._ordering = lower, ordering
        self._values_at = lower.data.ctypes.data
        self._threshold: float | None = None
        self._starts = ctypes.string_at(starts_at, lower.indptr.size * ctypes.sizeof(ctypes.c_int))
        self._rows = ctypes.string_at(rows_at, lower.data.size * ctypes.sizeof(ctypes.c_int))
        self.size: int = lower.shape[0]

    def is_for(self, size: int, starts_at: int, rows_at: int, ordering: Ordering) -> bool:
        return (
            (size, ordering) == (self.size, self._ordering)
            and ctypes.string_at(starts_at, len(self._starts)) == self._starts
            and ctypes.string_at(rows_at, len(self._rows)) == self._rows
        )

    def factor(self, values_at: int, threshold: float) -> rcp.Factorization:
        ctypes.memmove(self._values_at, values_at, self._lower.data.nbytes)
        if threshold == self._threshold:
            self.factors.refactor(self._lower)
        else:
            self.factors = rcp.factorize(
                self._lower, triangle="lower", ordering=self._ordering, threshold=threshold
            )
            self._threshold = threshold
        self.inertia = self.factors.inertia
        return self.factors
