"""Singular and nearly singular matrices, on one thread, against what a regular one would cost."""

import statistics
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import rcp_plugin as rcp

from ..matrices import bundle_jacobian, helmholtz, normal_matrix
from ..measuring import best_time, peak_bytes
from ._targets import Target, chosen, print_table, required, worst

_USUAL = (
    *("curl-curl:12", "repeated-constraints:56", "kernel:1500", "dense-rows:16000"),
    *("curl-curl:26", "repeated-constraints:177", "kernel:4700", "dense-rows:160000"),
)
_TINY = ("curl-curl:3", "repeated-constraints:6", "kernel:100", "dense-rows:100")
_SPARE_BYTES = 10e6


def _cost(A: Any, runs: int, plain: dict[str, float] | None) -> tuple[int, float]:
    """Added bytes and seconds of a plain elimination, or of the factors and a checked solve."""
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    options: dict[str, Any] = {"threads": 1, **(plain or {})}

    def call() -> object:
        factors = rcp.factorize(A, **options)
        return factors if plain else factors.solve(b)

    with warnings.catch_warnings(action="ignore"):
        return peak_bytes(call)[0], best_time(call, runs)[0]


def near_singular(args: Namespace) -> Iterator[Target]:
    """`factorize` and one checked `solve` over an elimination that decides no rank."""
    rows, times, memories = [], {}, {}
    for name in chosen(args, _USUAL, _TINY):
        plain = {"zero_tol": 0} | ({"threshold": 1e-8} if name.startswith("dense-rows") else {})
        costs = []
        for options in (plain, None):
            # Only a new process shows its peak memory.
            if not args.smoke:
                args.runner.close()
            cost = args.runner.call("rcp", _cost, name, threads=1, runs=args.runs, plain=options)
            costs.append(required(cost))
        (plain_peak, plain_seconds), (peak, seconds) = costs
        times[name], memories[name] = seconds / plain_seconds, peak / (plain_peak + _SPARE_BYTES)
        rows.append([name, plain_seconds, times[name], plain_peak / 1e6, peak / 1e6])
    header = ["Matrix", "Plain, s", "Checked over plain", "Plain, MB", "Checked, MB"]
    print_table("Nearly singular matrices", header, rows)
    work, unit = "Nearly singular, checked", "× a plain elimination"
    yield Target(f"{work}, mean", 6, unit, statistics.geometric_mean(times.values()))
    yield worst(work, 30, unit, times)
    yield worst(f"{work}, memory", 3, f"{unit}'s plus 10 MB", memories)


def _questions(_: Any, size: float, runs: int) -> list[tuple[str, str, float, float]]:
    """Each with its yardstick, and the seconds of both."""

    def seconds(call: Callable[..., object], prepare: Callable[[], object] | None = None) -> float:
        return best_time(call, runs, prepare=prepare)[0]

    def bundle(cameras: int, points: int, *shares: float) -> tuple[Any, Any, int]:
        cameras, points = max(int(cameras * min(size, 1)), 5), int(points * size)
        jacobian = bundle_jacobian(cameras, points, *shares)
        residuals = np.random.default_rng(0).standard_normal(jacobian.shape[0])
        return normal_matrix(jacobian), jacobian.T @ residuals, 6 * cameras

    def factorize(A: Any) -> rcp.Factorization:
        return rcp.factorize(A, threads=1)

    def schur(A: Any, kept: int) -> float:
        return seconds(lambda: rcp.schur_complement(A, range(kept), threads=1))

    found = []
    with warnings.catch_warnings(action="ignore"):
        A, b, _ = bundle(60, 8000, 0.05, 0.05)
        times = seconds(lambda: rcp.lstsq(A, b, threads=1)), seconds(lambda: factorize(A))
        found.append(("`lstsq` of a bundle adjustment", "`factorize`", *times))
        times = schur(*bundle(200, 30000, 0.05)[::2]), schur(*bundle(200, 30000)[::2])
        found.append(("Its Schur complement", "that without points seen once", *times))
        side = int(100 * size**0.5)
        grid, emptied = helmholtz((side, side)), np.ones(side * side)
        emptied[emptied.size // 2] = 0
        holed = sp.diags_array(emptied) @ grid @ sp.diags_array(emptied)
        times = schur(holed, side), schur(grid, side)
        found.append(("A grid's with one empty row", "that without it", *times))
        A, b, _ = bundle(40, 3000, 0.05)
        used = factorize(A)
        used.solve(b)
        times = seconds(lambda F: F.solve(b), lambda: factorize(A)), seconds(lambda: used.solve(b))
        found.append(("The first `solve`", "a later one", *times))
    return found


def singular(args: Namespace) -> Iterator[Target]:
    """What is asked of a matrix with hundreds or thousands of null directions."""
    rows = []
    for size in (0.01,) if args.smoke else (1, 10):
        found = args.runner.call(
            "rcp", _questions, "diagonal:1", threads=1, size=size, runs=args.runs
        )
        for work, yardstick, seconds, reference in required(found):
            rows.append([work, size, seconds, yardstick, reference])
            yield Target(f"{work}, size {size}", 3, f"× {yardstick}", seconds / reference)
    print_table("Singular matrices", ["Work", "Size", "Seconds", "Beside", "Seconds"], rows)
