"""A model of many cores, from traces of real calls, and how well it predicts two real cores."""

import functools
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import rcp_plugin as rcp
from rcp_plugin._tracing import HandOver, Trace

from ..measuring import best_time, default_threads, right_hand_side
from ._targets import Target, chosen, print_table, required

_CORES = (2, 4, 8, 16, 32, 64)
# On so many cores no piece waits for one, which leaves the longest chain of work.
_UNLIMITED = 4096
# The runs of one call end after this many seconds.
_SECONDS = 1.5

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
    span: float
    largest_team_on_two: float
    measured_on_two: float


def _calls(A: Any, threads: int, options: dict[str, Any]) -> Callable[[str], Callable[[], Any]]:
    """Return a function that prepares a kind of work, and returns the part that is to be timed."""
    options = options | {"threads": threads}
    plan = functools.cache(lambda: rcp.analyze(A, **options))
    factors = functools.cache(lambda: plan().factorize(A))
    b = right_hand_side(A)

    def prepared(work: str) -> Callable[[], Any]:
        if work == _WHOLE:
            return functools.partial(rcp.factorize, A, **options)
        if work == _NUMERIC:
            return functools.partial(plan().factorize, A)
        return functools.partial(factors().solve if work == _SOLVE else factors().__matmul__, b)

    return prepared


def _traced(call: Callable[[], Any], runs: int) -> Trace:
    """The run with the least work."""
    traces: list[tuple[float, Trace]] = []
    while len(traces) < runs and sum(work for work, _ in traces) < _SECONDS:
        with Trace() as trace:
            result = call()
        del result
        traces.append((trace.work, trace))
    return min(traces, key=lambda pair: pair[0])[1]


def _model(
    A: Any, works: tuple[str, ...], costs: HandOver, runs: int, **options: Any
) -> dict[str, _Modelled]:
    seconds: dict[str, dict[int, float]] = {work: {} for work in works}
    traces, measured = {}, {}
    for threads in (1, *_CORES):
        prepared = _calls(A, threads, options)
        for work in works:
            traces[work] = _traced(prepared(work), runs)
            seconds[work][threads] = traces[work].replay(threads, costs)[-1]
            if threads == 2:
                measured[work] = best_time(prepared(work), runs, _SECONDS)[0]
    return {
        work: _Modelled(
            seconds[work],
            trace.replay(_UNLIMITED, HandOver(0, 0, 0))[-1],
            trace.replay(2, costs)[-1],
            measured[work],
        )
        for work, trace in traces.items()
    }


def model(args: Namespace) -> Iterator[Target]:
    """Trace each call on teams of 1 to 64 threads, and replay it on as many cores."""
    costs = HandOver.measured()
    print_table("Measured hand-over, µs", costs._fields, [[1e6 * cost for cost in costs]])
    found: dict[tuple[str, str], _Modelled] = {}
    for name in chosen(args, list(_USUAL), ["helmholtz:8x8x8"]):
        works = _USUAL.get(name, (_WHOLE, _NUMERIC, _PASS, _SOLVE))
        settings = {"works": works, "costs": costs, "runs": args.runs, **args.options}
        by_work = required(args.runner.call("rcp", _model, name, **settings))
        found |= {(name, work): modelled for work, modelled in by_work.items()}
    speed_ups = {
        case: {cores: one.seconds[1] / one.seconds[cores] for cores in _CORES}
        for case, one in found.items()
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
    if default_threads() >= 2:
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
