"""Single calls beside their peers: dense factorization, small solves, stacks, reading a file."""

from collections.abc import Callable
from typing import Any

from rcp_plugin.testing.measuring import READERS, Failure, Runner, measure_reading
from rcp_plugin.testing.speed import call_cost, definite_seconds, stack_seconds, whole_solve_seconds

from ._series import RUNS, SIZE, Suite, cases, series, skip


def _seconds(result: Any, read: Callable[[Any], float]) -> float:
    if not isinstance(result, Failure):
        return read(result)
    if result.kind == "skipped":
        return skip(result.reason)
    raise RuntimeError(str(result))


def _time_of_call(suite: Any, runner: Runner, call: str, name: str) -> float:
    cost = runner.call(call, call_cost, name, call=call, runs=RUNS, columns=suite.columns)
    return _seconds(cost, lambda cost: cost.seconds)


def _time_to_read(_: object, runner: Runner, reader: str, kind: str) -> float:
    name = "helmholtz:4x4x4" if SIZE == "smoke" else "helmholtz:50x50x50"
    times = runner.call(reader, measure_reading, name, kind=kind, runs=RUNS)
    return _seconds(times, lambda times: times[reader])


class DenseFactorization(Suite):
    columns = None
    params = (
        ["rcp", "dsytrf", "MKL dsytrf"],
        ["type6:100"] if SIZE == "smoke" else ["type6:500", "type6:2000"],
    )
    track_time = series("seconds", "The factorization alone", _time_of_call)


class ManyColumns(Suite):
    columns = 500
    params = (
        ["rcp.solve", "numpy.linalg.solve"],
        ["type6:100" if SIZE == "smoke" else "type6:2500"],
    )
    track_time = series("seconds", "A dense solve with 500 right-hand sides", _time_of_call)


def _in_turns(measure: Callable[..., list[float]], description: str, first: int = 0) -> Any:
    """`measure` gives the figure for each of the suite's solvers, from `first` on."""

    def seconds(suite: Any, runner: Runner, solver: str, name: str) -> float:
        times = runner.call("rcp", measure, name, runs=RUNS)
        return _seconds(times, lambda times: times[first + suite.params[0].index(solver)])

    return series("seconds", description, seconds)


class SmallSolve(Suite):
    params = (["rcp", "scipy"], cases(["type6:12", "type6:50", "control:4x6"], ["control:16x16"]))
    track_time = _in_turns(whole_solve_seconds, "A whole solve")


class Stack(Suite):
    params = (["rcp", "numpy"], cases(["diagonal:30", "diagonal:3"], ["diagonal:13"]))
    track_time = _in_turns(stack_seconds, "One member of a Gaussian stack of that order")


class Definite(Suite):
    params = (["rcp", "cholmod"], cases(["band:1000", "band5:1000"], ["band:200000"]))
    track_refactor = _in_turns(definite_seconds, "A refactorization")
    track_pass = _in_turns(definite_seconds, "One pass through the factors", first=2)


class Reading(Suite):
    param_names = ("reader", "file")
    params = (list(READERS), ["real general", "real symmetric gzip"])
    track_time = series("seconds", "Reading a Matrix Market file", _time_to_read)
