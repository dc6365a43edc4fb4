"""Sparse targets for one class of work each, and the search for outliers in a collection."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from ..matrices import FINITE_ELEMENTS, KKT, QUASI_DEFINITE
from ..measuring import Result, value
from ..suitesparse import matrix_dir
from ..tables import Results, cell, troubles
from ._targets import (
    PARDISO,
    Target,
    chosen,
    measured_by_rcp,
    print_table,
    ratios_to,
    worst,
)

_TIMEOUT_SECONDS = 300
_OUTLIER_RATIO = 1.5


def _solvers(args: Namespace, *peers: str) -> list[str]:
    return [solver for solver in ("rcp", *peers) if solver in args.solvers]


def _measure(args: Namespace, solver: str, name: str, runs: int) -> Result:
    options = args.options if solver == "rcp" else {}
    return args.runner.sparse(
        solver, name, runs=runs, solves=False, timeout=_TIMEOUT_SECONDS, **options
    )


def _print(title: str, results: Results, figure: str, **peers: Sequence[str]) -> None:
    """Print one figure of each solver, and RCP's ratio to the best of each set of `peers`."""
    solvers = list(dict.fromkeys(solver for row in results.values() for solver in row))
    ratios = [ratios_to(results, names, figure) for names in peers.values()]
    rows = (
        [
            name,
            *(cell(row[solver], figure) if solver in row else "-" for solver in solvers),
            *(column.get(name, math.nan) for column in ratios),
        ]
        for name, row in results.items()
    )
    print_table(title, ["matrix", *solvers, *(f"rcp / {label}" for label in peers)], rows)


def _against(
    work: str, ratios: dict[str, float], peer: str, mean: float, most: float | None = None
) -> Iterator[Target]:
    if ratios:
        title = f"{work}, geometric mean of {len(ratios)}"
        yield Target(title, mean, f"× {peer}", geometric_mean(ratios.values()))
        if most:
            yield worst(work, most, f"× {peer}", ratios)


def _answers(work: str, results: Results, limit: float) -> Iterator[Target]:
    """Say what could not be measured, and judge RCP's solutions."""
    print("", *(f"- {line}" for line in troubles(results)), sep="\n")
    if ours := measured_by_rcp(results):
        errors = {name: value(result, "backward_error") for name, result in ours.items()}
        yield worst(f"Backward error, {work}", limit, "", errors)


def finite_elements(args: Namespace) -> Iterator[Target]:
    """3D problems against PARDISO."""
    tiny = ["maxwell:3x3x3", "helmholtz:5x5x5"]
    results = {}
    for name in chosen(args, FINITE_ELEMENTS, tiny):
        results[name] = {s: _measure(args, s, name, args.runs) for s in _solvers(args, *PARDISO)}
        print(f"[{name}]", file=sys.stderr)
    _print("3D: total (analyse, factor, solve), ms", results, "total", pardiso=PARDISO)
    _print("3D: `refactor`, ms", results, "refactor", pardiso=PARDISO)
    _print("3D: entries of the factors", results, "entries", pardiso=PARDISO)
    yield from _against("3D total", ratios_to(results, PARDISO, "total"), "PARDISO", 0.7, 0.9)
    yield from _against("3D `refactor`", ratios_to(results, PARDISO, "refactor"), "PARDISO", 0.8)
    yield from _answers("3D", results, 1e-15)


def optimizer(args: Namespace) -> Iterator[Target]:
    """An interior-point method's refactorizations against PARDISO and QDLDL."""
    results = {
        name: {
            solver: args.runner.loop(
                solver, name, steps=args.runs + 2, **(args.options if solver == "rcp" else {})
            )
            for solver in _solvers(args, *PARDISO, "qdldl")
            if solver != "qdldl" or name not in KKT
        }
        for name in chosen(args, [*QUASI_DEFINITE, *KKT], ["regularized:6x6"])
    }
    title, work = "Optimizer's loop", "`refactor` in an optimizer's loop"
    _print(f"{title}: `refactor`, ms", results, "refactor", pardiso=PARDISO, qdldl=["qdldl"])
    _print(f"{title}: backward error at the last step", results, "backward_error")
    yield from _against(work, ratios_to(results, PARDISO, "refactor"), "PARDISO", 0.7, 1.5)
    kkt = {name: row for name, row in results.items() if name in KKT}
    yield from _against("KKT `refactor`", ratios_to(kkt, PARDISO, "refactor"), "PARDISO", 0.7, 1.5)
    yield from _against(work, ratios_to(results, ["qdldl"], "refactor"), "QDLDL", 1)
    yield from _answers("optimizer's loop", results, 1e-13)
    if ours := measured_by_rcp(results):
        wrong = [name for name, result in ours.items() if not value(result, "inertia_is_right")]
        work = "Wrong inertia in an optimizer's loop"
        yield Target(work, 0, "matrices", len(wrong), note=", ".join(wrong))


def collection(args: Namespace) -> Iterator[Target]:
    """Every Matrix Market file in RCP_MATRIX_DIR against PARDISO, with a list of the outliers."""
    folder = matrix_dir()
    files = sorted([*folder.rglob("*.mtx"), *folder.rglob("*.mtx.gz")]) if folder else []
    names = chosen(args, [str(file) for file in files], ["control:6x6"])
    if not names:
        print("\ncollection: skipped (RCP_MATRIX_DIR names no folder with .mtx files)")
        return
    labels = {name: name.removeprefix(f"{folder}/") for name in names}
    results: dict[str, dict[str, Result]] = {label: {} for label in labels.values()}
    # One solver at a time, because each change of process costs a pause.
    for solver in _solvers(args, *PARDISO):
        print(f"[{solver} on {len(names)} matrices]", file=sys.stderr)
        for name, label in labels.items():
            results[label][solver] = _measure(args, solver, name, min(args.runs, 3))
    summary = []
    for figure in ("total", "refactor"):
        if ratios := ratios_to(results, PARDISO, figure):
            ranked = sorted(ratios, key=ratios.__getitem__, reverse=True)
            outliers = {name: results[name] for name in ranked if ratios[name] > _OUTLIER_RATIO}
            title = f"Collection: {figure} above {_OUTLIER_RATIO} times PARDISO's, ms"
            _print(title, outliers, figure, pardiso=PARDISO)
            mean = geometric_mean(ratios.values())
            summary.append([figure, len(ratios), mean, ratios[ranked[0]], len(outliers)])
    header = ["", "matrices", "geometric mean", "worst", "outliers"]
    print_table("Collection: RCP's time over PARDISO's", header, summary)
    print("", *(f"- {line}" for line in troubles(results)), sep="\n")
    yield from ()
