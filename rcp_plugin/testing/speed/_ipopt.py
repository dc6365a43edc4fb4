"""Ipopt on this solver and on its own MUMPS, both through casadi."""

import argparse
import importlib.util
import math
import re
import statistics
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import rcp_plugin.ipopt

from ..measuring import Failure, Worker
from ._targets import MeasurementError, Target, print_table, required, worst

# Each class of problems by its least and most variables, with its target.
_CLASSES = {
    "up to 20 variables": (0, 20, 1.5),
    "100 to 1,000 variables": (100, 1000, 0.7),
    "above 1,000 variables": (1001, math.inf, 0.5),
}
# A problem is not run again once the two solvers have spent this long on it.
_ENOUGH_SECONDS, _RUNS_FOR_EACH_ASKED = 0.6, 2
# Ipopt does not time MUMPS's factorization by itself. This timer has all calls of the linear
# solver, with the copying of the matrix and the vectors.
_LINEAR_SOLVER_TIME = re.compile(r"StdAugSystemSolverMultiSolve\.*:.*wall:\s*([\d.]+)")


@dataclass(frozen=True)
class Outcome:
    variables: int
    status: str
    objective: float
    iterations: int
    seconds: float
    """In the linear solver."""


def optimize(name: str, solver: str, options: Mapping[str, Any] | None = None) -> Outcome:
    """Solve one of the programs with "rcp" or "mumps", and any further options of Ipopt."""
    from ._nonlinear_programs import program

    problem = program(name)
    selection = rcp_plugin.ipopt.options() if solver == "rcp" else {"linear_solver": solver}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "ipopt.log")
        timed = {"output_file": str(log), "file_print_level": 3, "print_timing_statistics": "yes"}
        ipopt = problem.solver({**selection, **timed, **(options or {})})
        objective, stats = float(ipopt(**problem.arguments())["f"]), ipopt.stats()
        del ipopt  # closes the log
        (seconds,) = _LINEAR_SOLVER_TIME.findall(log.read_text(encoding="utf-8"))
    status, iterations = stats["return_status"], stats["iter_count"]
    return Outcome(problem.size, status, objective, iterations, float(seconds))


def against_mumps(args: argparse.Namespace) -> Iterator[Target]:
    if importlib.util.find_spec("casadi") is None:
        raise MeasurementError(Failure("skipped", "casadi is not installed: pip install casadi"))
    from ._nonlinear_programs import PROGRAMS

    names = ["hs71", "hanging_chain"] if args.smoke else list(PROGRAMS)
    results = _measure(names, args.threads, args.runs)
    ratios = {
        name: ours.seconds / mumps.seconds
        for name, (ours, mumps) in results.items()
        if mumps.seconds
    }
    print_table(
        "Ipopt: iterations, and seconds in the linear solver",
        ["Problem", "Variables", "Status", "Iterations", "MUMPS's", "Seconds", "MUMPS's", "Ratio"],
        (_row(name, ours, mumps, ratios.get(name)) for name, (ours, mumps) in results.items()),
    )
    iterations = [sum(pair[side].iterations for pair in results.values()) for side in (0, 1)]
    totals = "{} against {}".format(*iterations)
    yield Target("Ipopt, iterations", 1, "× MUMPS", iterations[0] / iterations[1], note=totals)
    for title, (least, most, limit) in _CLASSES.items():
        found = {n: r for n, r in ratios.items() if r and least <= results[n][0].variables <= most}
        if found:
            work, mean = (
                f"Ipopt's linear solver, {title}",
                statistics.geometric_mean(found.values()),
            )
            yield Target(f"{work}, geometric mean", limit, "× MUMPS", mean)
            yield worst(work, 2 * limit, "× MUMPS", found)


def _measure(names: list[str], threads: int, runs: int) -> dict[str, list[Outcome]]:
    """The mean of each solver's runs after its first, ours first. They take turns.

    Ipopt prints whole milliseconds, which the least of several small times would round down.
    """
    results = {}
    with Worker(threads) as ours, Worker(threads) as theirs:
        for name in names:
            outcomes: dict[str, list[Outcome]] = {"rcp": [], "mumps": []}
            for run in range(_RUNS_FOR_EACH_ASKED * runs if runs > 1 else 1):
                for solver, worker in (("rcp", ours), ("mumps", theirs)):
                    outcomes[solver].append(required(worker.call(optimize, name, solver)))
                spent = sum(o.seconds for side in outcomes.values() for o in side)
                if run and spent > _ENOUGH_SECONDS:
                    break
            results[name] = [_mean(side[1:] or side) for side in outcomes.values()]
    return results


def _mean(outcomes: list[Outcome]) -> Outcome:
    return replace(outcomes[0], seconds=statistics.mean(outcome.seconds for outcome in outcomes))


def _row(name: str, ours: Outcome, mumps: Outcome, ratio: float | None) -> list[object]:
    status = ours.status if ours.status == mumps.status else f"{ours.status}; MUMPS {mumps.status}"
    figures = [ours.iterations, mumps.iterations, ours.seconds, mumps.seconds, ratio or ""]
    return [name, ours.variables, status.replace("_", " ").capitalize(), *figures]
