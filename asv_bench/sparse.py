"""The sparse solver against splu and the installed ones of PARDISO, MUMPS, feral, rslab, QDLDL."""

from rcp_plugin.testing import SPARSE_SOLVERS
from rcp_plugin.testing.matrices import FINITE_ELEMENTS, KKT, PANEL, QUASI_DEFINITE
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
    version = "3"
    track_analyse = measured("analyse", "seconds")
    track_factor = measured("factor", "seconds")
    track_refactor = measured("refactor", "seconds")
    track_solve = measured("solve_one", "seconds")
    track_solve_20 = measured("solve_many", "seconds")


_PARDISO = ("pardiso", "pardiso-threaded")


class FiniteElements(_series.Suite):
    params = (
        ["rcp", *_PARDISO],
        cases(
            ["maxwell:8x8x8", "stokes:8x8x8", "elasticity:15x5x5", "maxwell-unstructured:12x12x12"],
            FINITE_ELEMENTS,
        ),
    )
    track_time = measured("total", "seconds")
    track_refactor = measured("refactor", "seconds")
    track_fill = measured("entries", "entries")

    def measure(self, runner: Runner, solver: str, name: str) -> Result:
        return runner.sparse(solver, name, runs=_series.RUNS, solves=False)


class _OptimizerLoop(_series.Suite):
    track_refactor = measured("refactor", "seconds")
    track_backward_error = measured("backward_error", BACKWARD)

    def measure(self, runner: Runner, solver: str, name: str) -> Result:
        return runner.loop(solver, name, steps=2 * _series.RUNS)


class KktLoop(_OptimizerLoop):
    params = (["rcp", *_PARDISO], cases(["control:20x20", "control:3000"], KKT))


class QuasiDefiniteLoop(_OptimizerLoop):
    params = (
        ["rcp", *_PARDISO, "qdldl"],
        cases(["regularized:20x20", "regularized:3000"], QUASI_DEFINITE),
    )
