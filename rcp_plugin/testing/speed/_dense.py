"""Dense targets, on the paper's Gaussian matrices."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import rcp_plugin as rcp

from ..measuring import backward_error, right_hand_side
from ..tables import number
from ._calls import race
from ._targets import Target, print_table, required


def _milliseconds(args: Namespace, calls: Sequence[str], n: int, *threads: int) -> list[float]:
    # Short calls need many runs for a steady minimum, and many rounds to see a shared machine
    # change its speed. For the longest, one run in each of two rounds suffices.
    runs = args.runs * max(1, 20_000 // n) if n < 4000 else 1 if n >= 8000 else args.runs
    rounds = 2 if n >= 2000 else 12
    costs = race(args, calls, f"type6:{n}", threads=threads, rounds=rounds, runs=runs)
    return [1e3 * cost.seconds for cost in costs]


def factorization(args: Namespace) -> Iterator[Target]:
    """`factorize` against DSYTRF."""
    calls = [call for call in ("rcp", "dsytrf") if call in args.solvers]
    rows = []
    for threads in args.dense_threads:
        for n in args.sizes or (500, 2000, 4000, 8000):
            times = _milliseconds(args, calls, n, threads)
            rows.append([n, threads, *(f"{number(t)} ({n**3 / 3e6 / t:.1f})" for t in times)])
            if len(calls) == 2:
                work = f"Dense `factorize`, n = {n}, {threads} thread{'s' * (threads > 1)}"
                yield Target(work, 0.9 if n >= 2000 else 1.1, "× `dsytrf`", times[0] / times[1])
    print_table("Dense factorization, ms (Gflop/s)", ["n", "threads", *calls], rows)


def against_mkl(args: Namespace) -> Iterator[Target]:
    """`factorize` against MKL's DSYTRF, which is faster than that of OpenBLAS."""
    calls, rows = ["rcp", "MKL dsytrf"], []
    for n in args.sizes or (500, 2000, 4000):
        ours, theirs = _milliseconds(args, calls, n)
        rows.append([n, ours, theirs])
        limit = 0.75 if n >= 2000 else 0.9
        yield Target(f"Dense `factorize`, n = {n}", limit, "× MKL's `dsytrf`", ours / theirs)
    print_table("Dense factorization against MKL, ms", ["n", *calls], rows)


def many_columns(args: Namespace) -> Iterator[Target]:
    """`solve`, which checks every column, against an LU solve that checks none."""
    n, columns = (100, 20) if args.smoke else (2500, 500)
    calls = ["rcp.solve", "numpy.linalg.solve"]
    costs = race(args, calls, f"type6:{n}", rounds=3, columns=columns)
    ours, theirs = (1e3 * cost.seconds for cost in costs)
    print_table(f"Dense solve with {columns} columns, ms", ["n", *calls], [[n, ours, theirs]])
    work = f"Dense `solve`, n = {n} with {columns} columns"
    yield Target(work, 1.2, "× `numpy.linalg.solve`", ours / theirs)


def _mixed_outcome(A: Any, **options: Any) -> list[object]:
    b = right_hand_side(A)
    F = rcp.factorize(A, precision="mixed", **options)
    error = backward_error(A, F.solve(b), b)
    return [F.stats.precision, error, F.stats.bytes / rcp.factorize(A, **options).stats.bytes]


def mixed_precision(args: Namespace) -> Iterator[Target]:
    """A solve with single-precision factors against DSYSV, and the size of such factors."""
    n, grid = (100, "helmholtz:6x6x6") if args.smoke else (4000, "helmholtz:30x30x30")
    ours, theirs = _milliseconds(args, ["mixed", "dsysv"], n)
    print_table("Mixed precision, ms", ["n", "mixed", "dsysv"], [[n, ours, theirs]])
    yield Target(f'Dense `solve`, `precision="mixed"`, n = {n}', 0.7, "× `dsysv`", ours / theirs)
    print_table(
        "Mixed-precision factors",
        ["matrix", "precision after the solve", "backward error", "bytes against full precision"],
        (
            [name, *required(args.runner.call(None, _mixed_outcome, name, **args.options))]
            for name in (f"type6:{n}", grid)
        ),
    )


def memory(args: Namespace) -> Iterator[Target]:
    """The rise of resident memory in `factorize`, for the worse of C and Fortran order."""
    n = 100 if args.smoke else 4000
    costs = race(args, ["rcp", "rcp, C order"], f"type6:{n}", runs=1, memory=True)
    numbers = max(cost.peak for cost in costs) / 8
    yield Target(f"Dense peak memory beyond the input, n = {n}", 1.2, "n² numbers", numbers / n**2)
