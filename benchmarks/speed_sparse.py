"""Sparse targets that compare the solver with itself."""

from __future__ import annotations

import functools
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import rcp_plugin as rcp
from benchmarks.targets import Target, in_new_process, print_table
from rcp_plugin.testing import generate
from rcp_plugin.testing._measures import right_hand_side
from rcp_plugin.testing._resources import best_time, peak_bytes
from rcp_plugin.testing._tables import milliseconds

_SMOKE_MATRIX = "helmholtz:6x6x6"
_MEDIUM_MATRIX = "helmholtz:40x40x40"


class _Numeric(NamedTuple):
    seconds: float
    flops: float
    entries: int
    peak: int


def _numeric(spec: str, runs: int, options: dict[str, Any]) -> _Numeric:
    A = generate(spec)

    def analyse_and_factor() -> tuple[float, Any]:
        plan = rcp.analyze(A, **options)
        return best_time(lambda: plan.factorize(A), runs, budget=3)

    peak, (seconds, F) = peak_bytes(analyse_and_factor)
    return _Numeric(seconds, F.stats.flops, F.nnz, peak)


def _print_numeric(title: str, first_column: str, runs: dict[Any, _Numeric]) -> None:
    print_table(
        title,
        [first_column, "numeric phase, ms", "Gflop/s", "values of L, MB", "peak memory, MB"],
        (
            [label, milliseconds(seconds), f"{flops / seconds / 1e9:.1f}"]
            + [f"{size / 1e6:.0f}" for size in (8 * entries, peak)]
            for label, (seconds, flops, entries, peak) in runs.items()
        ),
    )


def threads(args: Namespace) -> Iterator[Target]:
    """The numeric phase on one thread and on two."""
    spec = _SMOKE_MATRIX if args.smoke else _MEDIUM_MATRIX
    # In turns, so that a slow minute of a shared machine does not fall on one side alone.
    rounds = [
        {t: in_new_process(t, _numeric, spec, args.runs, args.options) for t in (1, 2)}
        for _ in range(1 if args.smoke else 3)
    ]
    runs = {t: min(turn[t] for turn in rounds) for t in (1, 2)}
    _print_numeric(f"Threads on {spec}", "threads", runs)
    work = f"Two threads against one, numeric phase of {spec}"
    yield Target(work, 1.7, "×", runs[1].seconds / runs[2].seconds, at_least=True)


def large_problem(args: Namespace) -> Iterator[Target]:
    """Peak memory of analysis and factorization, and the flop rate, at n = 512,000."""
    specs = (
        (_SMOKE_MATRIX, "helmholtz:8x8x8") if args.smoke else (_MEDIUM_MATRIX, "helmholtz:80x80x80")
    )
    runs = {s: in_new_process(args.threads, _numeric, s, args.runs, args.options) for s in specs}
    _print_numeric("A large problem", "matrix", runs)
    medium, large = runs.values()
    share = large.peak / (8 * large.entries)
    yield Target(f"Peak memory on {specs[1]}", 1.6, "× the bytes of L's values", share)
    rate = (large.flops / large.seconds) / (medium.flops / medium.seconds)
    yield Target(f"Flop rate on {specs[1]}", 1, f"× that on {specs[0]}", rate, at_least=True)


def _inversion(spec: str, runs: int, options: dict[str, Any]) -> tuple[float, float]:
    A = generate(spec)
    plan = rcp.analyze(A, **options)
    factor = best_time(lambda: plan.factorize(A), runs)[0]
    # New factors for every run, so that nothing kept from the last one can help.
    inverse = min(best_time(plan.factorize(A).inverse_diagonal, 1)[0] for _ in range(min(runs, 3)))
    return factor, inverse


def inverse_diagonal(args: Namespace) -> Iterator[Target]:
    """Selected inversion against the numeric factorization."""
    specs = ["helmholtz:300x300", "helmholtz:30x30x30", "control:16x16x16", "type6:2000"]
    times = {
        spec: in_new_process(args.threads, _inversion, spec, args.runs, args.options)
        for spec in ([_SMOKE_MATRIX] if args.smoke else specs)
    }
    ratios = {spec: inverse / factor for spec, (factor, inverse) in times.items()}
    print_table(
        "Diagonal of the inverse, ms",
        ["matrix", "numeric factorization", "inverse_diagonal", "ratio"],
        ([spec, *map(milliseconds, times[spec]), f"{ratios[spec]:.2f}"] for spec in times),
    )
    spec = max(ratios, key=ratios.__getitem__)
    unit = "× the numeric factorization"
    yield Target("`inverse_diagonal`, worst matrix", 4, unit, ratios[spec], note=spec)


def _diagonal(n: int) -> Any:
    return sp.diags(np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 2.0], n))


def _arrow(n: int) -> Any:
    border = sp.coo_array(
        (np.random.default_rng(0).standard_normal(n), (np.arange(n), np.zeros(n, dtype=int))),
        (n, n),
    )
    return _diagonal(n) + border + border.T


def _small_blocks(n: int) -> Any:
    block = [[0.0, 1, 2, 0], [1, 0, 0, 3], [2, 0, 1, 1], [0, 3, 1, -1]]
    return sp.kron(_diagonal(n // len(block)), block, format="csc")


_STRUCTURES: dict[str, Callable[[int], Any]] = {
    "diagonal": _diagonal,
    "tridiagonal": lambda n: generate(f"helmholtz:{n}"),
    "arrow": _arrow,
    "4 × 4 blocks": _small_blocks,
}


def _solve_costs(n: int, runs: int, options: dict[str, Any]) -> list[tuple[float, int]]:
    costs = []
    for build in _STRUCTURES.values():
        A = sp.csc_array(build(n))
        solve = functools.partial(rcp.solve, A, right_hand_side(A), **options)
        costs.append((best_time(solve, runs, budget=0.5)[0], peak_bytes(solve)[0]))
    return costs


def linear_cost(args: Namespace) -> Iterator[Target]:
    """`solve` on matrices without fill, at n and at 10 n."""
    n = 1000 if args.smoke else 100_000
    small, large = (
        np.array(in_new_process(args.threads, _solve_costs, order, args.runs, args.options))
        for order in (n, 10 * n)
    )
    rows = (
        [name, milliseconds(a[0]), milliseconds(b[0]), f"{a[1] / 1e6:.1f}", f"{b[1] / 1e6:.1f}"]
        for name, a, b in zip(_STRUCTURES, small, large, strict=True)
    )
    header = [f"{unit} at {order:,}" for unit in ("ms", "peak MB") for order in (n, 10 * n)]
    print_table("Growth of cost", ["matrix", *header], rows)
    # Linear is 10 and quadratic 100. The margin is for the smaller problem fitting in cache.
    for cost, ratios in zip(("Time", "Memory"), (large / small.clip(min=1e-9)).T, strict=True):
        work = f"{cost} at n = {10 * n:,} against {n:,}, worst matrix without fill"
        yield Target(
            work, 15, "× (linear is 10)", ratios.max(), note=[*_STRUCTURES][ratios.argmax()]
        )
