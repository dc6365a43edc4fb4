"""Dense targets, on the paper's Gaussian matrices."""

from __future__ import annotations

import functools
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import scipy.linalg
from scipy.linalg import lapack

import rcp_plugin as rcp
from benchmarks.targets import Target, in_new_process, print_table, required
from rcp_plugin.testing import backward_error, dense_solve, helmholtz, paper_matrix
from rcp_plugin.testing._measures import right_hand_side
from rcp_plugin.testing._resources import best_time, peak_bytes
from rcp_plugin.testing._tables import milliseconds
from rcp_plugin.testing._worker import Worker

_ROUNDS = 2
# A shared machine changes speed within seconds, which a short call must be given time to see.
_ROUNDS_IF_SMALL = 12


@functools.lru_cache(maxsize=1)
def _system(n: int) -> tuple[Any, Any]:
    # The transpose is the same matrix in Fortran order, which spares LAPACK a slow copy.
    A = paper_matrix(6, n).T
    return A, right_hand_side(A)


def _time(call: str, n: int, runs: int, options: dict[str, Any]) -> float:
    A, b = _system(n)
    optimal = int(lapack.dsytrf_lwork(n, lower=1)[0])
    calls = {
        "rcp": lambda: rcp.factorize(A, **options),
        "dsytrf": lambda: lapack.dsytrf(A, lower=1, lwork=optimal),
        "rcp.solve": lambda: rcp.solve(A, b, **options),
        "scipy.linalg.solve": lambda: scipy.linalg.solve(A, b, assume_a="sym"),
        "mixed": lambda: rcp.solve(A, b, precision="mixed", **options),
        "dsysv": lambda: dense_solve("dsysv", A, b),
    }
    return best_time(calls[call], runs, budget=0.5)[0]


def _race(
    calls: Sequence[str], sizes: Sequence[int], threads: int, args: Namespace
) -> Iterator[tuple[int, dict[str, float]]]:
    """Yield each call's best time for each size. They take turns, so drift hits all alike."""
    with ExitStack() as stack:
        workers = {c: stack.enter_context(Worker(threads, settle=not args.smoke)) for c in calls}
        for n in sizes:
            # Short calls need many runs for a steady minimum; for the longest, two suffice.
            runs = args.runs * max(1, 20_000 // n) if n < 4000 else 1 if n >= 8000 else args.runs
            times: dict[str, list[float]] = {call: [] for call in calls}
            for call in list(calls) * (_ROUNDS if n >= 2000 or args.smoke else _ROUNDS_IF_SMALL):
                times[call].append(required(workers[call].call(_time, call, n, runs, args.options)))
            yield n, {call: min(seconds) for call, seconds in times.items()}


def factorization(args: Namespace) -> Iterator[Target]:
    """`factorize` against DSYTRF."""
    calls = [call for call in ("rcp", "dsytrf") if call in args.solvers]
    rows = []
    for threads in args.dense_threads if calls else []:
        for n, times in _race(calls, args.sizes, threads, args):
            cells = (f"{milliseconds(t)} ({n**3 / 3e9 / t:.1f})" for t in times.values())
            rows.append([n, threads, *cells])
            if len(calls) == 2:
                work = f"Dense `factorize`, n = {n}, {threads} thread{'s' * (threads > 1)}"
                limit = 0.9 if n >= 2000 else 1.1
                yield Target(work, limit, "× `dsytrf`", times["rcp"] / times["dsytrf"])
    print_table("Dense factorization, ms (Gflop/s)", ["n", "threads", *calls], rows)


def small_solve(args: Namespace) -> Iterator[Target]:
    """`solve` where the cost of the call itself dominates."""
    ((n, times),) = _race(["rcp.solve", "scipy.linalg.solve"], [50], args.threads, args)
    print_table("Small dense solve, ms", ["n", *times], [[n, *map(milliseconds, times.values())]])
    ratio = times["rcp.solve"] / times["scipy.linalg.solve"]
    yield Target(f"Dense `solve`, n = {n}", 1, "× `scipy.linalg.solve`", ratio)


def _mixed_outcome(n: int, side: int, options: dict[str, Any]) -> list[list[object]]:
    rows = []
    for A in (_system(n)[0], helmholtz((side,) * 3)):
        b = right_hand_side(A)
        F = rcp.factorize(A, precision="mixed", **options)
        error = backward_error(A, F.solve(b), b)
        share = F.stats.bytes / rcp.factorize(A, **options).stats.bytes
        rows.append([F.stats.precision, f"{error:.0e}", f"{share:.2f}"])
    return [[f"type6:{n}", *rows[0]], [f"helmholtz:{side}x{side}x{side}", *rows[1]]]


def mixed_precision(args: Namespace) -> Iterator[Target]:
    """A solve with single-precision factors against DSYSV, and the size of such factors."""
    n, side = (100, 6) if args.smoke else (4000, 30)
    ((_, times),) = _race(["mixed", "dsysv"], [n], args.threads, args)
    print_table("Mixed precision, ms", ["n", *times], [[n, *map(milliseconds, times.values())]])
    ratio = times["mixed"] / times["dsysv"]
    yield Target(f'Dense `solve`, `precision="mixed"`, n = {n}', 0.7, "× `dsysv`", ratio)
    print_table(
        "Mixed-precision factors",
        ["matrix", "precision after the solve", "backward error", "bytes against full precision"],
        in_new_process(args.threads, _mixed_outcome, n, side, args.options),
    )


def _peak(n: int, options: dict[str, Any]) -> int:
    A = paper_matrix(6, n)
    return max(peak_bytes(functools.partial(rcp.factorize, B, **options))[0] for B in (A, A.T))


def memory(args: Namespace) -> Iterator[Target]:
    """The rise of resident memory in `factorize`, for the worse of C and Fortran order."""
    n = 100 if args.smoke else 4000
    numbers = in_new_process(args.threads, _peak, n, args.options) / 8
    yield Target(f"Dense peak memory beyond the input, n = {n}", 1.2, "n² numbers", numbers / n**2)
