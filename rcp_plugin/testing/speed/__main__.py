"""Measure the solver against its speed and memory targets, and print Markdown tables.

Each solver runs in a process of its own with the same number of threads. A time is the best of
several whole public calls, and for `refactor` the median on changing values. Run it with nothing
else running:

    make speed
    make speed ARGS="3d optimizer mkl columns read"
    make speed ARGS="dense --sizes 2000 --threads 1"
    make speed ARGS="panel --matrices c-41 helmholtz --solvers rcp --set ordering=amd"
"""

import argparse
import ast
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..measuring import Runner, describe_machine
from ..rivals import SPARSE_SOLVERS
from . import (
    _classes,
    _cores,
    _dense,
    _files,
    _ipopt,
    _limits,
    _mpi,
    _panel,
    _petsc,
    _precisions,
    _questions,
    _singular,
    _small,
    _sparse,
)
from ._targets import PARDISO, MeasurementError, Target, print_table

SECTIONS = {
    "dense": _dense.factorization,
    "mkl": _dense.against_mkl,
    "columns": _dense.many_columns,
    "small": _small.whole_solves,
    "stacks": _small.stacks,
    "definite": _small.definite,
    "near-singular": _singular.near_singular,
    "singular": _singular.singular,
    "mixed": _dense.mixed_precision,
    "memory": _dense.memory,
    "limits": _limits.limits,
    "pickles": _limits.pickles,
    "panel": _panel.panel,
    "3d": _classes.finite_elements,
    "optimizer": _classes.optimizer,
    "collection": _classes.collection,
    "threads": _sparse.threads,
    "cores-model": _cores.model,
    "precisions": _precisions.precisions,
    "preconditioner": _precisions.preconditioner,
    "refactor-memory": _precisions.refactor_memory,
    "large": _sparse.large_problem,
    "inverse": _sparse.inverse_diagonal,
    "questions": _questions.questions,
    "linear": _sparse.linear_cost,
    "petsc": _sparse.petsc_overhead,
    "petsc-loop": _petsc.against_mumps,
    "mpi": _mpi.against_mumps,
    "mpi-model": _mpi.model,
    "ipopt": _ipopt.against_mumps,
    "read": _files.reading,
}


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    with suppress(ValueError, SyntaxError):
        return name, ast.literal_eval(value)
    return name, value


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    add("--sizes", nargs="+", type=int, help="orders for dense and mkl")
    add("--matrices", nargs="+", help="files, Group/name, helmholtz:9x9, or parts of usual names")
    add(
        "--solvers",
        nargs="+",
        choices=[*SPARSE_SOLVERS, "qdldl", "dsytrf"],
        default=["rcp", "dsytrf", *PARDISO, "mumps", "mumps-scotch", "splu", "qdldl"],
        help="for dense, panel, 3d, optimizer and collection (default: all but feral and rslab)",
    )
    add("--threads", type=int, help="default: 2, and for dense both 1 and 2")
    add("--runs", type=int, default=7, help="most runs of one call; slow calls get fewer")
    add("--timeout", type=float, default=10, help="seconds that splu gets on one matrix")
    add("--all-phases", action="store_true", help="also time refactor and solves of every peer")
    add("--set", type=_option, action="append", default=[], metavar="NAME=VALUE", help="for rcp")
    add("--plot", type=Path, metavar="FILE", help="for cores-model or precisions: a picture")
    add("--smoke", action="store_true", help="tiny problems, to check that everything runs")
    args = parser.parse_args(argv)
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}: choose from {', '.join(SECTIONS)}")
    args.options = dict(args.set)
    args.dense_threads = [args.threads] if args.threads else [1, 2]
    args.threads = args.threads or 2
    if args.smoke:
        args.runs, args.sizes = 1, [100]
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Print the chosen sections and then the targets. Fail only if RCP could not be measured."""
    args = _parse(argv)
    print(describe_machine(), flush=True)
    targets: list[Target] = []
    status = 0
    with Runner(args.threads, smoke=args.smoke) as args.runner:
        for name in args.sections or SECTIONS:
            start = time.perf_counter()
            try:
                targets.extend(SECTIONS[name](args))
            except MeasurementError as error:
                print(f"\n{name}: {error}", flush=True)
                status |= error.args[0].kind != "skipped"
            except ValueError as error:
                sys.exit(f"error: {error}")
            print(f"[{name} took {time.perf_counter() - start:.0f} s]", file=sys.stderr)
    if targets:
        print_table("Targets", ["Work", "Target", "Measured", "Met"], [t.row() for t in targets])
    return status


if __name__ == "__main__":
    sys.exit(main())
