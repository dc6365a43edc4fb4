"""RCP against DSYSV, DSYSV_ROOK and DSYSV_AA."""

from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

from rcp_plugin.testing import DENSE_SOLVERS, suitesparse
from rcp_plugin.testing.matrices import PANEL
from rcp_plugin.testing.measuring import Failure, Result, Runner, trouble, value

from . import _series
from ._series import BACKWARD, FORWARD, GROWTH, SIZE, cases, measured, series, skip

_TYPES = (1, 2, 3, 4, 5, 6, 7, 8, 10)
# The panel's matrices are too large to be factored as dense ones.
_SELECTIONS = {"quick": cases([name for name in _series.QUICK if name not in PANEL], [])}
if SIZE == "full":
    _SELECTIONS["type9"] = suitesparse.select("type9") if suitesparse.local_index() else []


def _measure(runner: Runner, solver: str, name: str) -> Result:
    return runner.dense(solver, name, runs=_series.RUNS, detailed=True)


class _Dense(_series.Suite):
    measure = staticmethod(_measure)
    track_time = measured("seconds", "seconds")
    track_backward_error = measured("backward_error", BACKWARD)
    track_forward_error = measured("forward_error", FORWARD)
    track_growth = measured("growth", GROWTH)
    track_norm_l = measured("norm_l", "1-norm")
    track_norm_inverse_l = measured("norm_inverse_l", "1-norm")
    track_peak_memory = measured("peak_memory", "bytes")


class PaperTypes(_Dense):
    params = (
        DENSE_SOLVERS,
        cases(
            ["type1:200", *(f"type{kind}:500" for kind in _TYPES[1:]), "type6:1500"],
            [*(f"type{kind}:1000" for kind in _TYPES), "type6:4000"],
        ),
    )


class SuiteSparse(_Dense):
    params = (DENSE_SOLVERS, cases(_SELECTIONS["quick"], _SELECTIONS.get("type9", [])))


def _summary(unit: str, source: str, reduce: Callable[[list[Result]], float]) -> Any:
    def over_selection(_: object, runner: Runner, solver: str, selection: str) -> float:
        names = filter(suitesparse.locate, _SELECTIONS[selection])
        results = [_measure(runner, solver, name) for name in names]
        # Leaving out a run that broke off would flatter the solver.
        if broken := next((r for r in results if isinstance(r, Failure)), None):
            raise RuntimeError(f"{solver} {broken}")
        return reduce(results) if results else skip(f"'{selection}' has not been fetched")

    return series(unit, f"{source}, over the selection's matrices on this machine", over_selection)


def _worst(figure: str, unit: str) -> Any:
    def largest(results: list[Result]) -> float:
        # A run without a solution still has factors, and so a growth.
        given = [value(r, figure) for r in results if figure == "growth" or not trouble(r)]
        given = [found for found in given if found >= 0]
        return max(given) if given else skip(f"no matrix has a figure for '{figure}'")

    return _summary(unit, f"The largest '{figure}'", largest)


class Summary(_series.Suite):
    param_names = ("solver", "selection")
    params = (DENSE_SOLVERS, list(_SELECTIONS))
    # Run alone, it takes all of a selection's measurements in one call.
    timeout = _series.Suite.timeout * max(map(len, _SELECTIONS.values()))
    track_mean_time = _summary(
        "seconds", "Geometric mean", lambda rs: geometric_mean(value(r, "seconds") for r in rs)
    )
    track_worst_growth = _worst("growth", GROWTH)
    track_worst_backward_error = _worst("backward_error", BACKWARD)
    track_worst_forward_error = _worst("forward_error", FORWARD)
    track_unsolved = _summary("matrices", "Unsolved", lambda rs: sum(bool(trouble(r)) for r in rs))
    track_matrices = _summary("matrices", "The count", len)
