"""A model of many cores, from traces of real calls, and how well it predicts two real cores."""

import functools
import math
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import rcp_plugin as rcp
from rcp_plugin._tracing import HandOver, Trace

from ..measuring import Failure, best_time, default_threads, right_hand_side
from ._targets import MeasurementError, Target, chosen, print_table, required

_CORES = (2, 4, 8, 16, 32, 64)
# On so many cores no piece waits for one, which leaves the longest chain of work.
_UNLIMITED = 4096
# The runs of one call end after this many seconds.
_SECONDS = 1.0
# No cache line takes this long between two cores: the threads were taking turns on one.
_SLOWEST_TRANSFER, _PATIENCE_SECONDS = 2e-6, 30

_NUMERIC, _WHOLE, _PASS, _SOLVE = "numeric factorization", "`factorize`", "`F @ b`", "`F.solve`"
_3D, _2D = "helmholtz:64x64x64", "helmholtz:500x500"
_USUAL = {
    _3D: (_NUMERIC, _PASS, _SOLVE),
    "helmholtz:40x40x40": (_WHOLE,),
    _2D: (_WHOLE, _NUMERIC),
    "control:200x200": (_WHOLE,),
    "type6:4000": (_WHOLE,),
}
_LEAST_SPEED_UPS = {
    (_3D, _NUMERIC): {16: 14, 64: 40},
    (_3D, _PASS): {16: 13, 64: 30},
    (_2D, _WHOLE): {16: 7},
}


class _Modelled(NamedTuple):
    seconds: dict[int, float]
    """By the number of cores, with a thread on each."""
    work: dict[int, float]
    """Of the same traces, on one core."""
    span: float
    largest_team_on_two: float
    measured_on_two: float

    def speed_up(self, cores: int) -> float:
        """Less work than one thread had shows only that the machine's speed has changed."""
        return min(self.work[1], self.work[cores]) / self.seconds[cores]


class _Calls:
    """Each kind of work on one matrix, without what it takes to prepare for that."""

    def __init__(self, A: Any, options: dict[str, Any]) -> None:
        self._A, self._options, self._b = A, options, right_hand_side(A)
        self._plan = functools.cache(functools.partial(rcp.analyze, A, **options))
        self._factors: rcp.Factorization | None = None

    def prepared(self, work: str) -> Callable[[], Any]:
        if work == _WHOLE:
            return functools.partial(rcp.factorize, self._A, **self._options)
        if work == _NUMERIC:
            return functools.partial(self._plan().factorize, self._A)
        if self._factors is None:
            self._factors = self._plan().factorize(self._A)
        solve = self._factors.solve if work == _SOLVE else self._factors.__matmul__
        return functools.partial(solve, self._b)

    def traced(self, work: str, runs: int) -> Trace:
        """The run with the least work."""
        call, result = self.prepared(work), None
        traces: list[tuple[float, Trace]] = []
        while len(traces) < runs and sum(seconds for seconds, _ in traces) < _SECONDS:
            result = None
            with Trace() as trace:
                result = call()
            traces.append((trace.work, trace))
        if work == _NUMERIC:
            self._factors = result
        return min(traces, key=lambda pair: pair[0])[1]


def _model(
    A: Any, works: tuple[str, ...], costs: HandOver, runs: int, timed: bool, **options: Any
) -> dict[str, _Modelled]:
    traces: dict[str, dict[int, Trace]] = {work: {} for work in works}
    measured = dict.fromkeys(works, math.nan)
    for threads in (1, *_CORES):
        calls = _Calls(A, options | {"threads": threads})
        for work in works:
            if timed and threads == 2:
                measured[work] = best_time(calls.prepared(work), runs, _SECONDS)[0]
            traces[work][threads] = calls.traced(work, runs)
    return {
        work: _Modelled(
            {cores: trace.replay(cores, costs)[-1] for cores, trace in by_team.items()},
            {cores: trace.work for cores, trace in by_team.items()},
            by_team[_CORES[-1]].replay(_UNLIMITED, HandOver(0, 0, 0))[-1],
            by_team[_CORES[-1]].replay(2, costs)[-1],
            measured[work],
        )
        for work, by_team in traces.items()
    }


def _hand_over() -> HandOver:
    """Waits for a moment at which the two threads each have a core."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (costs := HandOver.measured()).transfer > _SLOWEST_TRANSFER:
        if time.monotonic() > deadline:
            raise MeasurementError(Failure("skipped", "timing a hand-over needs two free cores"))
    return costs


def model(args: Namespace) -> Iterator[Target]:
    """Trace each call on teams of 1 to 64 threads, and replay it on as many cores."""
    costs, has_two = HandOver.measured() if args.smoke else _hand_over(), default_threads() >= 2
    print_table("Measured hand-over, µs", costs._fields, [[1e6 * cost for cost in costs]])
    found: dict[tuple[str, str], _Modelled] = {}
    for name in chosen(args, list(_USUAL), ["helmholtz:8x8x8"]):
        works = _USUAL.get(name, (_WHOLE, _NUMERIC, _PASS, _SOLVE))
        settings = {
            "works": works,
            "costs": costs,
            "runs": args.runs,
            "timed": has_two,
            **args.options,
        }
        by_work = required(args.runner.call("rcp", _model, name, **settings))
        found |= {(name, work): modelled for work, modelled in by_work.items()}
    speed_ups = {
        case: {cores: one.speed_up(cores) for cores in _CORES} for case, one in found.items()
    }
    print_table(
        "A model of many cores: speed-up over one thread",
        ["matrix", "work", "one thread, ms", *map(str, _CORES), "longest chain, ms"],
        [
            [*case, 1e3 * one.seconds[1], *speed_ups[case].values(), 1e3 * one.span]
            for case, one in found.items()
        ],
    )
    if args.plot:
        _plot(speed_ups, args.plot)
    for (name, work), figures in speed_ups.items():
        for cores, least in _LEAST_SPEED_UPS.get((name, work), {}).items():
            yield Target(f"Model: {work}, {name}, {cores} cores", least, "×", figures[cores], True)
    if has_two:
        yield _checked(found)


def _checked(found: dict[tuple[str, str], _Modelled]) -> Target:
    print_table(
        "The model against two real cores, ms",
        ["matrix", "work", "measured", "model", "model, from the team of 64"],
        [
            [*case, 1e3 * one.measured_on_two, 1e3 * one.seconds[2], 1e3 * one.largest_team_on_two]
            for case, one in found.items()
        ],
    )
    errors = {case: abs(one.seconds[2] / one.measured_on_two - 1) for case, one in found.items()}
    name, work = case = max(errors, key=errors.__getitem__)
    note = f"{work}, {name}"
    return Target("The model's error on two cores", 15, "%", 100 * errors[case], note=note)


def _plot(speed_ups: dict[tuple[str, str], dict[int, float]], path: Path) -> None:
    from ..report import speed_up_picture  # only a plot needs Matplotlib

    curves: dict[str, dict[str, dict[int, float]]] = {}
    for (name, work), figures in speed_ups.items():
        curves.setdefault(work.replace("`", ""), {})[name] = figures
    path.write_bytes(speed_up_picture(curves, path.suffix.lstrip(".") or "png"))
