"""RCP against DSYSV, DSYSV_ROOK and DSYSV_AA."""

import functools
from typing import Any

import numpy as np

from rcp_plugin.testing import DENSE_SOLVERS, backward_error, dense_solve, measure_dense
from rcp_plugin.testing._dense import as_dense
from rcp_plugin.testing._measures import right_hand_side

from . import _cases
from ._cases import QUICK_SELECTION, cases, finite, in_units

_TYPES = (1, 2, 3, 4, 5, 6, 7, 8, 10)


@functools.cache
def _system(name: str) -> tuple[Any, Any]:
    A = as_dense(_cases.matrix(name))
    return A, right_hand_side(A)


class _Dense(_cases.Settings):
    def setup(self, solver: str, name: str) -> None:
        with _cases.skipping_what_is_missing():
            self.A, self.b = _system(name)
            # Loads the routine, which is not to be measured.
            dense_solve(solver, np.eye(2), np.ones(2))

    def _solution(self, solver: str) -> Any:
        x, _ = dense_solve(solver, self.A, self.b)
        if x is None:
            raise np.linalg.LinAlgError(f"{solver} met an exactly zero pivot")
        return x

    def time_solve(self, solver: str, name: str) -> None:
        self._solution(solver)

    @in_units("‖Ax − b‖ / ‖A‖ ‖x‖")
    def track_backward_error(self, solver: str, name: str) -> float:
        return finite(backward_error(self.A, self._solution(solver), self.b))

    @in_units("max|D| / max|A|")
    def track_growth(self, solver: str, name: str) -> float:
        return finite(measure_dense(solver, self.A).growth)

    @in_units("1-norm")
    def track_norm_l(self, solver: str, name: str) -> float:
        return finite(measure_dense(solver, self.A).norm_l)

    @in_units("1-norm")
    def track_norm_inverse_l(self, solver: str, name: str) -> float:
        return finite(measure_dense(solver, self.A).norm_inverse_l)

    @in_units("bytes")
    def track_peak_memory(self, solver: str, name: str) -> float:
        return _cases.peak_memory(lambda: self._solution(solver))


class PaperTypes(_Dense):
    params = (
        list(DENSE_SOLVERS),
        cases(
            ["type1:200", *(f"type{kind}:500" for kind in _TYPES[1:]), "type6:1500"],
            [*(f"type{kind}:1000" for kind in _TYPES), "type6:4000"],
        ),
    )


class SuiteSparse(_Dense):
    params = (list(DENSE_SOLVERS), cases(QUICK_SELECTION[:2], QUICK_SELECTION[2:5]))
