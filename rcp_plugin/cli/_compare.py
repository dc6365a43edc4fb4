"""``rcp-plugin compare``: every solver on one matrix, in one table."""

import argparse
import dataclasses
import json
import math
from typing import Any

from rcp_plugin.cli._matrix_argument import add_matrix_argument
from rcp_plugin.cli._numbers import positive_integer, positive_seconds
from rcp_plugin.cli._progress import progress
from rcp_plugin.cli._standard_input import load_matrix_or_input

_HEADER = ["solver", "storage", "time, ms", "backward error", "growth", "entries", "note"]
_NOTES = {
    ("rcp", "dense"): "no scaling or refinement, like LAPACK",
    ("splu", "sparse"): "entries of L and U",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="run RCP and its rivals on one matrix",
        description="Solve Ax = b, with b = Ax for a random x, by RCP, LAPACK, splu and the "
        "installed ones of PARDISO, MUMPS, feral and rslab. Each runs in a process of its own, in "
        "double precision. The time covers analysis, factorization and one solve.",
    )
    add_matrix_argument(parser)
    add = parser.add_argument
    add("--triangle", choices=["lower", "upper"], help="read only this triangle of the matrix")
    add("--hermitian", action="store_true", help="with --triangle: the other is its conjugate")
    add(
        "--dense-limit",
        type=int,
        default=5000,
        metavar="N",
        help="largest order for the dense solvers (default: %(default)s)",
    )
    add("--threads", type=positive_integer, metavar="N", help="threads for every solver")
    add("--runs", type=positive_integer, default=3, metavar="N", help="best of at most N runs")
    add(
        "--timeout",
        type=positive_seconds,
        default=120,
        metavar="SECONDS",
        help="time limit for one solver (default: %(default)s)",
    )
    add("--json", action="store_true", help="print JSON instead of a table")
    parser.set_defaults(run=run)


def _whole_matrix(A: Any, triangle: str | None, hermitian: bool) -> Any:
    import scipy.sparse as sp

    import rcp_plugin as rcp

    # The rivals read one triangle and check nothing, so a bad matrix has to be refused here.
    options: dict[str, Any] = {"triangle": triangle, "hermitian": hermitian} if triangle else {}
    with progress("checking the matrix"):
        rcp.analyze(A, **options)
    if A.shape[0] == 0:
        raise ValueError("the matrix is empty")
    if triangle is None:
        return A
    A = sp.coo_array(A)
    kept, strict = (sp.tril(A, -k) if triangle == "lower" else sp.triu(A, k) for k in (0, 1))
    return kept + (strict.conj() if hermitian else strict).T


def _measure(A: Any, threads: int, args: argparse.Namespace) -> list[dict[str, Any]]:
    from rcp_plugin import testing
    from rcp_plugin.testing.measuring import Failure, Worker, trouble

    cases: list[tuple[str, str, Any, dict[str, Any]]] = [
        (solver, "sparse", testing.measure_sparse, {"phases": False})
        for solver in testing.SPARSE_SOLVERS
    ]
    if A.shape[0] <= args.dense_limit:
        cases += [(solver, "dense", testing.measure_dense, {}) for solver in testing.DENSE_SOLVERS]

    records = []
    for solver, storage, measure, settings in cases:
        with progress(f"{solver} ({storage})"), Worker(threads) as worker:
            result = worker.call(
                measure, solver, A, runs=args.runs, timeout=args.timeout, **settings
            )
        record: dict[str, Any] = {"solver": solver, "storage": storage, "status": "ok"}
        if not isinstance(result, Failure):
            figures = dataclasses.asdict(result)
            figures.setdefault("seconds", figures.pop("total", None))
            record |= {name: figure for name, figure in figures.items() if figure is not None}
        if why := trouble(result):
            record |= {"status": why.kind, "reason": why.reason}
        records.append(record)
    return records


def _row(record: dict[str, Any]) -> list[str]:
    from rcp_plugin.testing.tables import number

    label = record["solver"], record["storage"]
    figures = (
        format(record[name], spec) if name in record else "-"
        for name, spec in (("backward_error", ".1e"), ("growth", ".3g"), ("entries", ","))
    )
    failed = record["status"] != "ok"
    note = f"{record['status']}: {record['reason']}" if failed else _NOTES.get(label, "")
    return [*label, number(1e3 * record.get("seconds", math.nan)), *figures, note]


def run(args: argparse.Namespace) -> int:
    from rcp_plugin.testing.measuring import default_threads
    from rcp_plugin.testing.tables import markdown_table

    given = load_matrix_or_input(args.matrix, args.petsc_scalar)
    A = _whole_matrix(given, args.triangle, args.hermitian)
    n, threads = A.shape[0], args.threads or default_threads()
    records = _measure(A, threads, args)
    left_out = n > args.dense_limit
    if args.json:
        # JSON has no infinity.
        solvers = [{k: None if v == math.inf else v for k, v in r.items()} for r in records]
        summary = {"matrix": args.matrix, "n": n, "threads": threads, "dense_left_out": left_out}
        print(json.dumps({**summary, "solvers": solvers}, indent=2))
        return 0
    print(f"{args.matrix}: n = {n:,}, threads = {threads}\n")
    print(markdown_table(_HEADER, map(_row, records)))
    if left_out:
        print(
            f"\nThe dense solvers are left out: n = {n:,} is above --dense-limit "
            f"{args.dense_limit} (one dense copy takes {8 * n * n / 1e9:.2g} GB)."
        )
    return 0
