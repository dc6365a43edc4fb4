"""``rcp-plugin solve``: solve one system and report on it."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import rcp_plugin as rcp
from rcp_plugin.cli._matrix_argument import add_matrix_argument, names_file
from rcp_plugin.cli._messages import describe, format_bytes, say
from rcp_plugin.cli._numbers import whole_number
from rcp_plugin.cli._progress import progress
from rcp_plugin.cli._right_hand_side import default_right_hand_side, multiply, read_right_hand_side
from rcp_plugin.cli._solve_summary import as_json, as_text, factor_figures, matrix_figures
from rcp_plugin.cli._solver_options import add_solver_options, solver_options
from rcp_plugin.cli._standard_input import load_matrix_or_input
from rcp_plugin.io._read import limited_to
from rcp_plugin.io._write import check_destination, write_array

_INACCURATE = 3


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve one system and report on it",
        description="Solve A x = b and report the size, inertia, fill, growth, error and time.",
    )
    add_matrix_argument(parser)
    parser.add_argument(
        "--rhs",
        metavar="FILE",
        help="right-hand sides, one in each column (default: A x for x rising from 1 to 2)",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="write the solution as .mtx, .npy, .npz, .mat, .csv, .tsv or text",
    )
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    method = parser.add_mutually_exclusive_group()
    method.add_argument(
        "--refine", type=whole_number, metavar="STEPS", help="most steps of iterative refinement"
    )
    method.add_argument(
        "--lstsq",
        action="store_true",
        help="give the shortest least-squares solution, which a singular system always has",
    )
    add_solver_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    _check_files(args)
    # One budget for the whole command, so that the matrix as it was read counts too.
    limit = limited_to(args.max_memory, f"reading and solving {args.matrix}")
    with limit, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        x, report = _solve(args)
    report["warnings"] = list(dict.fromkeys(describe(warning.message) for warning in caught))
    for message in report["warnings"]:
        say(f"warning: {message}")
    if args.output:
        with progress(f"writing {args.output}"):
            write_array(args.output, x)
    print(as_json(report) if args.json else as_text(report))
    is_inaccurate = any(issubclass(warning.category, rcp.AccuracyWarning) for warning in caught)
    return _INACCURATE if is_inaccurate else 0


def _check_files(args: argparse.Namespace) -> None:
    """Find out before the work is done that its result could not be kept."""
    if args.matrix == args.rhs == "-":
        raise ValueError("standard input can give the matrix or the right-hand side, not both")
    if args.output is None:
        return
    if str(args.output) == "-":
        raise ValueError(
            "--output needs a file; on Linux and macOS, standard output is /dev/stdout"
        )
    check_destination(args.output)
    for argument in filter(None, [args.matrix, args.rhs]):
        if names_file(argument, args.output):
            raise ValueError(f"{args.output}: the output would overwrite an input file")


def _solve(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    seconds: dict[str, float] = {}

    @contextmanager
    def timed(phase: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        seconds[phase] = time.perf_counter() - start

    with timed("read"):
        matrix = load_matrix_or_input(args.matrix, args.petsc_scalar)
        _require_square(matrix, args.matrix)
        order = matrix.shape[0]
        b = None
        if args.rhs is not None:
            with progress(f"reading {args.rhs}"):
                b = read_right_hand_side(args.rhs, args.matrix, order, args.petsc_scalar)
    with timed("analyze"), progress(f"analyzing a matrix of order {order:,}"):
        plan = rcp.analyze(matrix, **solver_options(args))
    work = f"{plan.flops:.2g} flops, {plan.nnz:,} entries in L, {format_bytes(plan.memory)}"
    with timed("factor"), progress(f"factoring: {work} predicted"):
        factors = plan.factorize(matrix)
    if b is None:
        b = default_right_hand_side(matrix, args.triangle, factors.hermitian)
    with timed("solve"), progress("solving and refining"):
        x, errors = _solution(matrix, factors, b, args)
    seconds["total"] = sum(seconds.values())

    report = {
        "matrix": args.matrix,
        **matrix_figures(matrix, factors, args.triangle),
        **factor_figures(factors),
        "rhs": args.rhs,
        "right_hand_sides": 1 if b.ndim == 1 else b.shape[1],
        **errors,
        "output": args.output and str(args.output),
        "seconds": seconds,
    }
    return x, report


def _solution(
    matrix: Any, factors: rcp.Factorization, b: Any, args: argparse.Namespace
) -> tuple[Any, dict[str, Any]]:
    """Return x and the report's figures on its quality."""
    errors = dict.fromkeys(["backward_error", "forward_error", "refinement_steps", "residual"])
    if args.lstsq:
        x = factors.lstsq(b)
        residual = b - multiply(matrix, x, args.triangle, factors.hermitian)
        sizes = np.hypot.reduce(np.abs([residual, b]), axis=1, initial=0)
        shares = sizes[0] / np.where(sizes[1] > 0, sizes[1], 1)
        return x, errors | {"residual": float(shares.max())}
    x, info = factors.solve(b, refine=args.refine, return_info=True)
    return x, errors | {
        "backward_error": float(info.backward_error),
        "forward_error": float(info.forward_error),
        "refinement_steps": info.steps,
    }


def _require_square(matrix: Any, argument: str) -> None:
    if matrix.ndim != 2:
        raise ValueError(f"{argument}: the file holds a vector, not a matrix")
    rows, columns = matrix.shape
    if rows == columns:
        return
    hint = ""
    if not scipy.sparse.issparse(matrix):
        if rows == columns + 1 and np.array_equal(matrix[0], np.arange(columns)):
            hint = "; if its first row only numbers the columns, remove it"
        elif columns == 3 and np.array_equal(matrix[:, :2], matrix[:, :2].round()):
            hint = "; if its rows are (row, column, value), give it a Matrix Market header"
    raise ValueError(f"{argument}: the matrix is {rows:,} x {columns:,}, not square{hint}")
