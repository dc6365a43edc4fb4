"""Sparse targets that are ratios to other solvers over the panel."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from ..matrices import PANEL
from ..measuring import Failure, Result, value
from ..rivals import SPARSE_SOLVERS
from ..tables import Results, cell, troubles
from ._targets import PARDISO, Target, chosen, measured_by_rcp, print_table, ratios_to, worst

# MUMPS with Scotch takes minutes on dense rows; it counts with its other ordering then.
_PEER_TIMEOUT_SECONDS = 45
_MUMPS = ("mumps", "mumps-scotch")
# For each figure, its title and the most that it may be against PARDISO's.
_FIGURES = {
    "total": ("total (analyse, factor, solve)", 0.9),
    "refactor": ("`refactor`", 1.0),
    "solve_one": ("`F @ b`, 1 right-hand side", 1.0),
    "solve_many": ("`F @ b`, 100 right-hand sides", 1.0),
    "entries": ("entries of the factors", 1.15),
    "delays": ("delayed pivots", None),
    "backward_error": ("backward error", None),
}


def _measure(args: Namespace, solver: str, name: str) -> Result:
    if solver == "splu":
        # One run first, so that a timeout is a lower bound on a single run.
        first = args.runner.sparse(solver, name, phases=False, timeout=args.timeout)
        if isinstance(first, Failure) or (first.total > 2 and not args.all_phases):
            return first
    phases = args.all_phases or solver in ("rcp", *PARDISO)
    options = args.options if solver == "rcp" else {}
    return args.runner.sparse(
        solver, name, runs=args.runs, phases=phases, timeout=_PEER_TIMEOUT_SECONDS, **options
    )


def _print(results: Results, solvers: Sequence[str]) -> None:
    for figure, (title, limit) in _FIGURES.items():
        columns: dict[str, list[object]] = {
            solver: [cell(row[solver], figure) for row in results.values()]
            for solver in solvers
            if figure == "total" or any(value(row[solver], figure) >= 0 for row in results.values())
        }
        if limit and (ratios := ratios_to(results, PARDISO, figure)):
            columns["rcp / pardiso"] = [ratios.get(name, math.nan) for name in results]
        rows = zip(results, *columns.values(), strict=True)
        print_table(f"Panel, times in ms: {title}", ["matrix", *columns], rows)
    print("", *(f"- {line}" for line in troubles(results)), sep="\n")


def _targets(results: Results, timeout: float) -> Iterator[Target]:
    means = [(figure, limit, "PARDISO", PARDISO) for figure, (_, limit) in _FIGURES.items()]
    for figure, limit, label, peers in [*means, ("total", 0.6, "MUMPS", _MUMPS)]:
        if limit and (ratios := ratios_to(results, peers, figure)):
            work = f"Sparse {_FIGURES[figure][0]}, geometric mean of {len(ratios)}"
            yield Target(work, limit, f"× {label}", geometric_mean(ratios.values()))
    if ratios := ratios_to(results, [*PARDISO, *_MUMPS], "total"):
        yield worst("Sparse total", 1.5, "× the faster of PARDISO and MUMPS", ratios)

    ours = measured_by_rcp(results)
    speedups = [1 / ratio for ratio in ratios_to(results, ["splu"], "total").values()]
    bounds = [
        timeout / value(ours[name], "total")
        for name, row in results.items()
        if getattr(row.get("splu"), "kind", None) == "timed out"
    ]
    if speedups or bounds:
        work = f"Sparse total, geometric mean of {len(speedups + bounds)}"
        note = f"lower bound: {len(bounds)} stopped at {timeout:g} s" if bounds else ""
        mean = geometric_mean(speedups + bounds)
        yield Target(work, 3, "× as fast as `splu`", mean, at_least=True, note=note)
    errors = {name: value(result, "backward_error") for name, result in ours.items()}
    yield worst("Backward error of the sparse `solve`", 1e-15, "", errors)


def panel(args: Namespace) -> Iterator[Target]:
    """Every chosen solver on every chosen matrix. A peer counts with its faster ordering."""
    solvers = [solver for solver in SPARSE_SOLVERS if solver in args.solvers]
    results = {}
    for name in chosen(args, PANEL, ["control:6x6"]):
        row = results[name] = {solver: _measure(args, solver, name) for solver in solvers}
        totals = (f"{solver} {cell(result, 'total')}" for solver, result in row.items())
        print(f"[{name}: {', '.join(totals)}]", file=sys.stderr)
    _print(results, solvers)
    if here := {name: results[name] for name in measured_by_rcp(results)}:
        yield from _targets(here, args.timeout)
