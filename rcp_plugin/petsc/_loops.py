"""What earlier solves show of the Newton or time loop that a singular solve is part of."""

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

# What b may miss the range by, in roundings of the largest terms that earlier solves have shown.
# They show only the steps of a loop, which may be far smaller than the state that they correct.
LOOP_ROUNDINGS = 2**13
# For solves that share no object to pass for a loop: the factor by which the matrix's norm may
# change from one to the next, and that by which b must have shrunk.
MOST_CHANGE = 16
LEAST_SHRINKAGE = 100


class LoopHistory:
    """The largest |A||x| + |b| in each row, over the solves that have succeeded.

    In a Newton or time loop b is a difference of such terms. As the loop converges, their rounding
    errors are all that is left of it, and those do not lie in the range.
    """

    def __init__(self, size: int) -> None:
        self.terms = np.zeros(size)

    def record(self, terms: NDArray[Any]) -> None:
        np.maximum(self.terms, as_block(terms).max(axis=1), out=self.terms)

    def explains(self, misses: NDArray[Any]) -> NDArray[np.bool_]:
        """For each column, which is a null vector: whether rounding could put it in b."""
        sizes = np.abs(as_block(misses))
        largest = sizes.max(axis=0)
        direction = sizes / np.where(largest > 0, largest, 1)
        rounding = LOOP_ROUNDINGS * np.finfo(sizes.dtype).eps * (self.terms @ direction)
        return largest * (direction**2).sum(axis=0) <= rounding


class UnlinkedLoopWarning(RuntimeWarning):
    """Solves that share no PETSc object were taken for one loop."""


class UnlinkedLoop:
    """The singular solves of one order in this process, whichever solver made them.

    A loop may make its matrix and its KSP anew in each step. Then nothing proves that the steps
    belong together, so they must look it: matrices of a like size, and a b that has been shrinking.
    """

    def __init__(self, size: int) -> None:
        self._size, self._matrix_norm = size, 0.0
        self._begin()

    def _begin(self) -> None:
        self._history = LoopHistory(self._size)
        self._largest_b = self._latest_b = 0.0
        self._has_warned = False

    def turn_to(self, matrix_norm: float) -> None:
        if not self._matrix_norm / MOST_CHANGE <= matrix_norm <= self._matrix_norm * MOST_CHANGE:
            self._begin()
        self._matrix_norm = matrix_norm

    def record(self, terms: NDArray[Any], b: NDArray[Any]) -> None:
        self._history.record(terms)
        self._latest_b = float(np.abs(b).max())
        self._largest_b = max(self._largest_b, self._latest_b)

    @property
    def is_converging(self) -> bool:
        return self._latest_b * LEAST_SHRINKAGE < self._largest_b

    def explains(self, misses: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
        # A b far below the loop's own rounding errors is that of some other problem.
        least = np.finfo(b.dtype).eps * self._largest_b / LOOP_ROUNDINGS
        is_part = self.is_converging & (np.abs(as_block(b)).max(axis=0) >= least)
        return is_part & self._history.explains(misses)

    def warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = (
                "the matrix is singular and b is not in its range, but by no more than the "
                "rounding of earlier solves with other matrices and solvers. These are taken for "
                "one converging loop. MatSetNullSpace would leave no doubt"
            )
            warnings.warn(message, UnlinkedLoopWarning, stacklevel=1)


# A loop may take turns among a few systems, and refine its mesh without end.
unlinked_loop = functools.lru_cache(maxsize=4)(UnlinkedLoop)


def as_block(columns: NDArray[Any]) -> NDArray[Any]:
    return columns.reshape(len(columns), -1)
