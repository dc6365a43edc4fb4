"""Checked solves with a singular matrix, judged by the loop that they are part of."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rcp_plugin as rcp

from ._failure import is_grossly_inaccurate
from ._loops import LoopHistory, unlinked_loop


class SingularSystem:
    """Lives on rank 0, for as long as its factors do."""

    def __init__(self, factors: rcp.Factorization, matrix: Any, history: LoopHistory) -> None:
        self._factors, self._matrix, self._history = factors, matrix, history
        self._sizes = abs(matrix)
        self._norm = float(self._sizes.sum())

    def solve(
        self, b: NDArray[Any], transpose: bool, refine: int | None, may_miss: bool
    ) -> tuple[NDArray[Any], bool]:
        """Return a checked solution, and whether a part of b outside the range was excused.

        With `may_miss` any such part is. Otherwise it must be the rounding of a loop.
        """
        factors, matrix, sizes = (
            part.T if transpose else part for part in (self._factors, self._matrix, self._sizes)
        )
        history, unlinked = self._history, unlinked_loop(len(b))
        unlinked.turn_to(self._norm)
        x, objection = _solution_and_objection(lambda: factors.solve(b, refine=refine))
        if objection is not None and (may_miss or history.terms.any() or unlinked.is_converging):
            nearest = factors.lstsq(b) if x is None else x
            misses = b - matrix @ nearest
            is_certain = may_miss | history.explains(misses)
            is_excused = is_certain | unlinked.explains(misses, b)
            if is_excused.any():
                if not is_excused.all():
                    factors.solve(b[:, ~is_excused], refine=refine)  # raises or warns for those
                if (is_excused != is_certain).any():
                    unlinked.warn_once()
                return nearest, True
        if x is None:
            assert objection is not None
            raise objection
        if isinstance(objection, Warning):
            warnings.warn(objection, stacklevel=1)
        terms = sizes @ np.abs(x) + np.abs(b)
        history.record(terms)
        unlinked.record(terms, b)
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
