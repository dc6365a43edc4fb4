"""Small and very sparse systems on one thread, where the cost of a call and of a column decide."""

import itertools
import statistics
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import rcp_plugin as rcp

from ..matrices import DEFINITE
from ..measuring import Failure, right_hand_side
from ..rivals import as_sparse, sparse_solver
from ._targets import Target, chosen, print_table, required, worst

_DENSE = tuple(f"type6:{n}" for n in (10, 12, 25, 50, 96, 100, 200, 300, 400))
_SPARSE = tuple(f"control:{grid}" for grid in ("2x2", "4x6", "8x8", "16x16", "32x32", "64x64"))
_SECONDS_OF_A_TURN = 0.01
_STEPS = 8


def in_turns(calls: Sequence[Callable[[], object]], turns: int) -> list[float]:
    """Return the median seconds of each call. They take turns, so a slow spell strikes them all."""
    times: list[list[float]] = [[] for _ in calls]
    for _, (call, seconds) in itertools.product(range(turns), zip(calls, times, strict=True)):
        end = (now := time.perf_counter()) + _SECONDS_OF_A_TURN
        while now < end:
            start = time.perf_counter()
            call()
            seconds.append((now := time.perf_counter()) - start)
    return list(map(statistics.median, times))


def whole_solve_seconds(A: Any, runs: int) -> list[float]:
    """Return those of `rcp.solve`, and of SciPy's solver for such a matrix."""
    b = right_hand_side(A)
    if sp.issparse(A):
        A = as_sparse(A)
        return in_turns([lambda: rcp.solve(A, b), lambda: spsolve(A, b)], runs)
    return in_turns(
        [lambda: rcp.solve(A, b), lambda: scipy.linalg.solve(A, b, assume_a="sym")], runs
    )


def stack_seconds(A: Any, runs: int) -> list[float]:
    """Return those of `rcp.solve` and of NumPy for one member of a Gaussian stack of A's order."""
    generator, n = np.random.default_rng(0), A.shape[0]
    stack = generator.standard_normal((max(200_000 // n**2, 1), n, n))
    stack = stack + stack.swapaxes(1, 2)
    b = generator.standard_normal((len(stack), n, 1))
    times = in_turns([lambda: rcp.solve(stack, b), lambda: np.linalg.solve(stack, b)], runs)
    return [seconds / len(stack) for seconds in times]


def definite_seconds(A: Any, runs: int) -> list[float]:
    """Return those of a refactorization, for RCP and for CHOLMOD, and then those of a pass."""
    A, generator = as_sparse(A), np.random.default_rng(0)
    # A diagonal that only grows leaves the matrix definite.
    shifts = (A.diagonal() * generator.uniform(0, 3, A.shape[0]) for _ in range(_STEPS))
    matrices = [as_sparse(A + sp.diags_array(shift)) for shift in shifts]
    b, refactors, passes = right_hand_side(A), [], []
    for name, options in (("rcp", {"triangle": "lower"}), ("cholmod", {})):
        steps = [sparse_solver(name, matrix, **options) for matrix in matrices]
        factors, cycle = steps[0].start(), itertools.cycle(steps)
        refactors.append(lambda factors=factors, cycle=cycle: next(cycle).refactor(factors))
        passes.append(lambda factors=factors, solver=steps[0]: solver.apply(factors, b))
    return in_turns(refactors, runs) + in_turns(passes, runs)


def _measured(
    args: Namespace, function: Callable[..., list[float]], names: Sequence[str]
) -> dict[str, list[float]]:
    results = {
        n: args.runner.call("rcp", function, n, threads=1, runs=2 * args.runs) for n in names
    }
    found = {
        n: r for n, r in results.items() if not (isinstance(r, Failure) and r.kind == "skipped")
    }
    return {n: [1e6 * s for s in required(r)] for n, r in (found or results).items()}


def _ratios(title: str, peer: str, times: dict[str, list[float]]) -> dict[str, float]:
    rows = [[name, ours, theirs, ours / theirs] for name, (ours, theirs) in times.items()]
    print_table(f"{title}, µs", ["matrix", "rcp", peer, "ratio"], rows)
    return {name: ours / theirs for name, (ours, theirs) in times.items()}


def whole_solves(args: Namespace) -> Iterator[Target]:
    """`solve`, which checks its answer, against SciPy's solvers."""
    names = chosen(args, [*_DENSE, *_SPARSE], ["type6:12", "control:4x6"])
    ratios = _ratios("Whole small solve", "SciPy", _measured(args, whole_solve_seconds, names))
    yield worst("Small `solve`", 1, "× SciPy's", ratios)


def stacks(args: Namespace) -> Iterator[Target]:
    """A checked `solve` of a stack against NumPy's."""
    names = chosen(args, [f"diagonal:{n}" for n in (3, 6, 13, 20, 30)], ["diagonal:30"])
    times = _measured(args, stack_seconds, names)
    by_order = {f"order {name.rpartition(':')[2]}": row for name, row in times.items()}
    ratios = _ratios("A member of a stack", "NumPy", by_order)
    yield worst("`solve` of a stack", 3, "× `numpy.linalg.solve`", ratios)


def definite(args: Namespace) -> Iterator[Target]:
    """Small and banded definite matrices against CHOLMOD."""
    times = _measured(args, definite_seconds, chosen(args, DEFINITE, ["band:100"]))
    for work, first, limit in (("`refactor`", 0, 1), ("`F @ b`", 2, 1.2)):
        pairs = {name: row[first : first + 2] for name, row in times.items()}
        ratios = _ratios(f"Definite: {work}", "CHOLMOD", pairs)
        mean = statistics.geometric_mean(ratios.values())
        yield Target(f"Definite {work}, geometric mean", limit, "× CHOLMOD", mean)
        yield worst(f"Definite {work}", limit, "× CHOLMOD", ratios)
