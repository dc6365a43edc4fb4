"""Checked solves with a singular matrix, judged by the loop that they are part of."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rcp_plugin as rcp

from ._failure import is_grossly_inaccurate

# What b may miss the range by, in roundings of the largest terms that earlier solves have shown.
# They show only the steps of a loop, which may be far smaller than the state that they correct.
LOOP_ROUNDINGS = 2**13


class LoopHistory:
    """The largest |A||x| + |b| in each row, over the solves that have succeeded.

    In a Newton or time loop b is a difference of such terms. As the loop converges, their rounding
    errors are all that is left of it, and those do not lie in the range.
    """

    def __init__(self, size: int) -> None:
        self.terms = np.zeros(size)

    def record(self, terms: NDArray[Any]) -> None:
        np.maximum(self.terms, _as_block(terms).max(axis=1), out=self.terms)

    def explains(self, misses: NDArray[Any]) -> NDArray[np.bool_]:
        """For each column, which is a null vector: whether rounding could put it in b."""
        sizes = np.abs(_as_block(misses))
        largest = sizes.max(axis=0)
        direction = sizes / np.where(largest > 0, largest, 1)
        rounding = LOOP_ROUNDINGS * np.finfo(sizes.dtype).eps * (self.terms @ direction)
        return largest * (direction**2).sum(axis=0) <= rounding


class SingularSystem:
    """Lives on rank 0, for as long as its factors do."""

    def __init__(self, factors: rcp.Factorization, matrix: Any, history: LoopHistory) -> None:
        self._factors, self._matrix, self._history = factors, matrix, history
        self._sizes = abs(matrix)

    def solve(
        self, b: NDArray[Any], transpose: bool, refine: int | None, may_miss: bool
    ) -> tuple[NDArray[Any], bool]:
        """Return a checked solution, and whether a part of b outside the range was excused.

        With `may_miss` any such part is. Otherwise it must be the rounding of a loop.
        """
        factors, matrix, sizes = (
            part.T if transpose else part for part in (self._factors, self._matrix, self._sizes)
        )
        x, objection = _solution_and_objection(lambda: factors.solve(b, refine=refine))
        if objection is not None and (may_miss or self._history.terms.any()):
            nearest = factors.lstsq(b) if x is None else x
            is_excused = may_miss | self._history.explains(b - matrix @ nearest)
            if is_excused.any():
                if not is_excused.all():
                    factors.solve(b[:, ~is_excused], refine=refine)  # raises or warns for those
                return nearest, True
        if x is None:
            assert objection is not None
            raise objection
        if isinstance(objection, Warning):
            warnings.warn(objection, stacklevel=1)
        self._history.record(sizes @ np.abs(x) + np.abs(b))
        return x, False


def _solution_and_objection(
    solve: Callable[[], NDArray[Any]],
) -> tuple[NDArray[Any] | None, Exception | None]:
    """The objection is that b misses the range. If it does so by much, there is no solution."""
    x, objection = None, None
    with warnings.catch_warnings(record=True) as caught:
        try:
            x = solve()
        except rcp.SingularMatrixError as error:
            objection = error.with_traceback(None)
    found: Exception | None = objection
    for warning in caught:
        if not isinstance(warning.message, rcp.AccuracyWarning):
            warnings.warn(warning.message, stacklevel=1)
        elif is_grossly_inaccurate(warning.message):
            x, found = None, ArithmeticError(str(warning.message))
        else:
            found = found or warning.message
    return x, found


def _as_block(columns: NDArray[Any]) -> NDArray[Any]:
    return columns.reshape(len(columns), -1)
