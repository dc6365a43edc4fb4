"""Sparse targets that are ratios to other solvers over the panel."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from statistics import geometric_mean

from benchmarks.targets import Target, print_table, required
from rcp_plugin.testing import SPARSE_SOLVERS, SparseMeasures, measure_sparse
from rcp_plugin.testing._panel import PANEL, load_local
from rcp_plugin.testing._tables import milliseconds
from rcp_plugin.testing._worker import Failure, Worker
from rcp_plugin.testing.suitesparse import MatrixUnavailableError

Row = dict[str, SparseMeasures | Failure]

# MUMPS with Scotch takes minutes on dense rows; it counts with its other ordering then.
_PEER_TIMEOUT_SECONDS = 45
_AGAINST_PARDISO = {
    "total": ("Sparse total", 0.9),
    "refactor": ("Sparse `refactor`", 1.0),
    "solve_one": ("`F @ b`, 1 right-hand side", 1.0),
    "solve_many": ("`F @ b`, 100 right-hand sides", 1.0),
    "entries": ("Entries of L", 1.15),
}


def _names(wanted: Sequence[str] | None) -> list[str]:
    if wanted is None:
        return list(PANEL)
    matches = ([name for name in PANEL if part in name] or [part] for part in wanted)
    return list(dict.fromkeys(name for names in matches for name in names))


def _measure(args: Namespace) -> dict[str, Row]:
    results: dict[str, Row] = {}
    with ExitStack() as stack:
        workers = {
            solver: stack.enter_context(Worker(args.threads, settle=not args.smoke))
            for solver in SPARSE_SOLVERS
            if solver in args.solvers
        }
        for name in _names(args.matrices):
            try:
                A = load_local(name)
            except MatrixUnavailableError as error:
                print(f"\nSkipped: {error}")
                continue
            row = results[name.rpartition("/")[2]] = {}
            for solver, worker in workers.items():
                settings = {
                    "runs": args.runs,
                    "phases": args.all_phases or solver in ("rcp", "pardiso"),
                    "timeout": _PEER_TIMEOUT_SECONDS,
                    **(args.options if solver == "rcp" else {}),
                }
                if solver == "splu":
                    # One run first, so that a timeout is a lower bound on a single run.
                    once = {"runs": 1, "phases": False, "timeout": args.timeout}
                    first = row[solver] = worker.call(measure_sparse, solver, A, **once)
                    if isinstance(first, Failure) or (first.total > 2 and not args.all_phases):
                        continue
                row[solver] = worker.call(measure_sparse, solver, A, **settings)
            totals = (f"{solver} {_cell(result, 'total')}" for solver, result in row.items())
            print(f"[{name}: {', '.join(totals)}]", file=sys.stderr)
    return results


def _cell(result: SparseMeasures | Failure, field: str) -> str:
    if isinstance(result, Failure):
        return result.kind
    value = getattr(result, field)
    if value is None:
        return "-"
    if field == "backward_error":
        return f"{value:.0e}"
    return f"{value:,}" if field in ("entries", "delays") else milliseconds(value)


def _ratios(results: dict[str, Row], peers: Sequence[str], field: str) -> dict[str, float]:
    """Return, for each matrix, RCP's figure over the best that any of `peers` gave."""
    ratios = {}
    for name, row in results.items():
        theirs = [getattr(row[p], field) for p in peers if isinstance(row.get(p), SparseMeasures)]
        if theirs and isinstance(row.get("rcp"), SparseMeasures):
            ratios[name] = getattr(row["rcp"], field) / min(theirs)
    return ratios


def _print(results: dict[str, Row]) -> None:
    titles = {
        "total": "total (analyse, factor, solve), ms",
        "refactor": "refactor, ms",
        "solve_one": "solve for 1 right-hand side, ms",
        "solve_many": "solve for 100 right-hand sides, ms",
        "entries": "entries of L (splu: of L and U)",
        "delays": "delayed pivots",
        "backward_error": "backward error",
    }
    for field, title in titles.items():
        columns = {
            solver: [_cell(row[solver], field) for row in results.values()]
            for solver in next(iter(results.values()))
            if field == "total"
            or any(getattr(row[solver], field, None) is not None for row in results.values())
        }
        if field in _AGAINST_PARDISO and (ratios := _ratios(results, ["pardiso"], field)):
            columns["rcp / pardiso"] = [f"{ratios[n]:.2f}" if n in ratios else "-" for n in results]
        if columns:
            rows = zip(results, *columns.values(), strict=True)
            print_table(f"Panel: {title}", ["matrix", *columns], rows)
    reasons = {
        f"- {solver}: {result}": None
        for row in results.values()
        for solver, result in row.items()
        if isinstance(result, Failure)
    }
    if reasons:
        print("", *reasons, sep="\n")


def _mean(work: str, limit: float, peer: str, ratios: dict[str, float]) -> Iterator[Target]:
    if ratios:
        mean = geometric_mean(ratios.values())
        yield Target(f"{work}, geometric mean of {len(ratios)}", limit, f"× {peer}", mean)


def _targets(results: dict[str, Row], timeout: float) -> Iterator[Target]:
    for field, (work, limit) in _AGAINST_PARDISO.items():
        yield from _mean(work, limit, "PARDISO", _ratios(results, ["pardiso"], field))
    mumps = ["mumps", "mumps-scotch"]
    yield from _mean("Sparse total", 0.6, "MUMPS", _ratios(results, mumps, "total"))

    if ratios := _ratios(results, ["pardiso", *mumps], "total"):
        name = max(ratios, key=ratios.__getitem__)
        unit = "× the faster of PARDISO and MUMPS"
        yield Target("Sparse total, worst matrix", 1.5, unit, ratios[name], note=name)

    ours = {name: required(row["rcp"]) for name, row in results.items()}
    speedups = [1 / ratio for ratio in _ratios(results, ["splu"], "total").values()]
    bounds = [
        timeout / ours[name].total
        for name, row in results.items()
        if getattr(row.get("splu"), "kind", None) == "timed out"
    ]
    if speedups or bounds:
        work = f"Sparse total, geometric mean of {len(speedups + bounds)}"
        note = f"lower bound: {len(bounds)} stopped at {timeout:g} s" if bounds else ""
        mean = geometric_mean(speedups + bounds)
        yield Target(work, 3, "× as fast as `splu`", mean, at_least=True, note=note)
    worst = max(result.backward_error for result in ours.values())
    yield Target("Backward error of the sparse `solve`, worst matrix", 1e-15, "", worst)


def panel(args: Namespace) -> Iterator[Target]:
    """Every chosen solver on every chosen matrix. MUMPS counts with its better ordering."""
    if results := _measure(args):
        _print(results)
        if "rcp" in args.solvers:
            yield from _targets(results, args.timeout)
