"""The sparse solver against splu and the installed ones of PARDISO, MUMPS, feral and rslab."""

from rcp_plugin.testing import SPARSE_SOLVERS
from rcp_plugin.testing.matrices import PANEL
from rcp_plugin.testing.measuring import Result, Runner

from . import _series
from ._series import BACKWARD, FORWARD, QUICK, cases, measured


class _Sparse(_series.Suite):
    params = (
        SPARSE_SOLVERS,
        cases(["control:8x8x8", "helmholtz:20x20x20", *QUICK[-3:]], [*QUICK, *PANEL]),
    )

    def measure(self, runner: Runner, solver: str, name: str) -> Result:
        return runner.sparse(solver, name, runs=_series.RUNS, columns=20, detailed=True)


class Whole(_Sparse):
    """Analysis, factorization and the solver's default solve."""

    track_time = measured("total", "seconds")
    track_backward_error = measured("backward_error", BACKWARD)
    track_forward_error = measured("forward_error", FORWARD)
    track_fill = measured("entries", "entries")
    track_delays = measured("delays", "pivots")
    track_peak_memory = measured("peak_memory", "bytes")


class Phases(_Sparse):
    track_analyse = measured("analyse", "seconds")
    track_factor = measured("factor", "seconds")
    track_refactor = measured("refactor", "seconds")
    track_solve = measured("solve_one", "seconds")
    track_solve_20 = measured("solve_many", "seconds")
