"""Single calls beside their peers: dense factorization, many right-hand sides, reading a file."""

from collections.abc import Callable
from typing import Any

from rcp_plugin.testing.measuring import READERS, Failure, Runner, measure_reading
from rcp_plugin.testing.speed import call_cost

from ._series import RUNS, SIZE, Suite, series, skip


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


class Reading(Suite):
    param_names = ("reader", "file")
    params = (list(READERS), ["real general", "real symmetric gzip"])
    track_time = series("seconds", "Reading a Matrix Market file", _time_to_read)
