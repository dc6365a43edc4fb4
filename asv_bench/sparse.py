"""The sparse solver against splu and the installed ones of PARDISO, MUMPS, feral and rslab."""

import functools
import math
from typing import Any

from rcp_plugin.testing import SPARSE_SOLVERS, backward_error
from rcp_plugin.testing._measures import right_hand_side
from rcp_plugin.testing._panel import PANEL
from rcp_plugin.testing._sparse_solvers import as_sparse, sparse_solver

from . import _cases
from ._cases import QUICK_SELECTION, cases, finite, in_units


@functools.cache
def _problem(solver: str, name: str) -> tuple[Any, Any]:
    A = as_sparse(_cases.matrix(name))
    return A, sparse_solver(solver, A)


@functools.cache
def _factors(solver: str, name: str) -> Any:
    return _problem(solver, name)[1].start()


class _Sparse(_cases.Settings):
    params = (
        list(SPARSE_SOLVERS),
        cases(
            ["control:8x8x8", "helmholtz:20x20x20", *QUICK_SELECTION[3:]],
            [*QUICK_SELECTION, *PANEL],
        ),
    )

    def setup(self, solver: str, name: str) -> None:
        with _cases.skipping_what_is_missing():
            self.A, self.method = _problem(solver, name)
        self.b = right_hand_side(self.A)


class Whole(_Sparse):
    """Analysis, factorization and the solver's default solve."""

    def _solution(self) -> Any:
        return self.method.solve(self.method.start(), self.b)

    def time_total(self, solver: str, name: str) -> None:
        self._solution()

    @in_units("‖Ax − b‖ / ‖A‖ ‖x‖")
    def track_backward_error(self, solver: str, name: str) -> float:
        return finite(backward_error(self.A, self._solution(), self.b))

    @in_units("entries")
    def track_fill(self, solver: str, name: str) -> int:
        return self.method.entries(self.method.start())

    @in_units("pivots")
    def track_delays(self, solver: str, name: str) -> float:
        delays = self.method.delays(self.method.start())
        return math.nan if delays is None else delays

    @in_units("bytes")
    def track_peak_memory(self, solver: str, name: str) -> float:
        return _cases.peak_memory(self._solution)


class Phases(_Sparse):
    """Skipped for splu and feral, which analyse and factor in one call."""

    def setup(self, solver: str, name: str) -> None:
        super().setup(solver, name)
        self.analysis = self.method.analyse()

    def time_analyse(self, solver: str, name: str) -> None:
        self.method.analyse()

    def time_factor(self, solver: str, name: str) -> None:
        self.method.factor(self.analysis)


class Reuse(_Sparse):
    """Work on existing factors."""

    def setup(self, solver: str, name: str) -> None:
        super().setup(solver, name)
        self.factors = _factors(solver, name)
        self.many = right_hand_side(self.A, 20)

    def time_refactor(self, solver: str, name: str) -> None:
        self.method.refactor(self.factors)

    def time_solve(self, solver: str, name: str) -> None:
        self.method.apply(self.factors, self.b)

    def time_solve_20(self, solver: str, name: str) -> None:
        self.method.apply(self.factors, self.many)
