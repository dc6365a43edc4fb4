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
from ._targets import Target, print_table, required, worst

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
    phases = args.all_phases or solver in ("rcp", "pardiso")
    options = args.options if solver == "rcp" else {}
    return args.runner.sparse(
        solver, name, runs=args.runs, phases=phases, timeout=_PEER_TIMEOUT_SECONDS, **options
    )


def _ratios(results: Results, peers: Sequence[str], figure: str) -> dict[str, float]:
    """Return, for each matrix, RCP's figure over the best that any of `peers` gave."""
    ratios = {}
    for name, row in results.items():
        given = {s: value(r, figure) for s, r in row.items() if not math.isnan(value(r, figure))}
        if "rcp" in given and (theirs := [given[peer] for peer in peers if peer in given]):
            ratios[name] = given["rcp"] / min(theirs)
    return ratios


def _print(results: Results, solvers: Sequence[str]) -> None:
    for figure, (title, limit) in _FIGURES.items():
        columns: dict[str, list[object]] = {
            solver: [cell(row[solver], figure) for row in results.values()]
            for solver in solvers
            if figure == "total" or any(value(row[solver], figure) >= 0 for row in results.values())
        }
        if limit and (ratios := _ratios(results, ["pardiso"], figure)):
            columns["rcp / pardiso"] = [ratios.get(name, math.nan) for name in results]
        rows = zip(results, *columns.values(), strict=True)
        print_table(f"Panel, times in ms: {title}", ["matrix", *columns], rows)
    print("", *(f"- {line}" for line in troubles(results)), sep="\n")


def _targets(results: Results, timeout: float) -> Iterator[Target]:
    means = [(figure, limit, "PARDISO", ["pardiso"]) for figure, (_, limit) in _FIGURES.items()]
    for figure, limit, label, peers in [*means, ("total", 0.6, "MUMPS", _MUMPS)]:
        if limit and (ratios := _ratios(results, peers, figure)):
            work = f"Sparse {_FIGURES[figure][0]}, geometric mean of {len(ratios)}"
            yield Target(work, limit, f"× {label}", geometric_mean(ratios.values()))
    if ratios := _ratios(results, ["pardiso", *_MUMPS], "total"):
        yield worst("Sparse total", 1.5, "× the faster of PARDISO and MUMPS", ratios)

    ours = {name: required(row["rcp"]) for name, row in results.items()}
    speedups = [1 / ratio for ratio in _ratios(results, ["splu"], "total").values()]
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
    """Every chosen solver on every chosen matrix. MUMPS counts with its better ordering."""
    solvers = [solver for solver in SPARSE_SOLVERS if solver in args.solvers]
    results = {}
    for part in args.matrices or PANEL:
        for name in [name for name in PANEL if part in name] or [part]:
            row = results[name] = {solver: _measure(args, solver, name) for solver in solvers}
            totals = (f"{solver} {cell(result, 'total')}" for solver, result in row.items())
            print(f"[{name}: {', '.join(totals)}]", file=sys.stderr)
    _print(results, solvers)
    if "rcp" in solvers and (
        here := {n: r for n, r in results.items() if getattr(r["rcp"], "kind", None) != "skipped"}
    ):
        yield from _targets(here, args.timeout)
