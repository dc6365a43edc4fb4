"""Memory and time of each precision on 3D problems, on one thread."""

import importlib
import statistics
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gcrotmk

import rcp_plugin as rcp

from ..measuring import Failure, peak_bytes, right_hand_side
from ..rivals import SolverUnavailableError
from ._targets import Target, chosen, print_table, required, worst

_USUAL = ("helmholtz:64x64x64", "maxwell:28x28x28", "stokes:18x18x18")
_TINY = ("helmholtz:6x6x6",)
_PRECISIONS = ("full", "mixed", "compressed")
_SIDES = (16, 24, 32, 40, 48, 56)
_RESIDUAL = 1e-8
# MUMPS's controls: block low-rank factors, and their tolerance.
_BLOCK_LOW_RANK, _ITS_TOLERANCE = 35, 7


def _measured(call: Callable[[], Any]) -> tuple[int, float, Any]:
    start = time.perf_counter()
    peak, result = peak_bytes(call)
    return peak, time.perf_counter() - start, result


def whole_solve(A: Any, precision: Any) -> tuple[int, float, str]:
    """Return the added bytes and the seconds of `factorize` and `solve`, and the last precision."""
    b = right_hand_side(A)

    def solve() -> str:
        factors = rcp.factorize(A, precision=precision)
        factors.solve(b)
        return factors.stats.precision

    return _measured(solve)


def _refactored(A: Any, precision: Any) -> float:
    """The peak with two refactorizations over that of the first factorization."""
    scaled = [A * factor for factor in (1.5, 2.5)]

    def peak(count: int) -> int:
        def run() -> None:
            factors = rcp.factorize(A, precision=precision, ordering="nd")
            for matrix in scaled[:count]:
                factors.refactor(matrix)

        return peak_bytes(run)[0]

    once = peak(0)
    return peak(2) / max(once, 1)


def _block_low_rank(A: Any) -> LinearOperator:
    try:
        context = importlib.import_module("mumps").Context()
    except ImportError as error:
        raise SolverUnavailableError("not installed: pip install python-mumps") from error
    context.set_matrix(sp.triu(A, format="coo").astype(np.float32), symmetric=True)
    context.mumps_instance.icntl[_BLOCK_LOW_RANK] = 2
    context.mumps_instance.cntl[_ITS_TOLERANCE] = 1e-4
    context.factor(ordering="scotch")
    return LinearOperator(A.shape, lambda b: context.solve(b.astype(np.float32)), dtype=float)


def _preconditioned(A: Any, solver: str) -> tuple[float, int]:
    """The seconds and passes to the residual, by a flexible GMRES: MUMPS's pass is not linear."""
    b, passes, start = right_hand_side(A), 0, time.perf_counter()
    inverse = _block_low_rank(A) if solver == "mumps" else rcp.factorize(A, precision="compressed")

    def product(y: Any) -> Any:
        nonlocal passes
        passes += 1
        return inverse @ y

    if gcrotmk(A, b, M=LinearOperator(A.shape, product, dtype=float), rtol=_RESIDUAL, maxiter=3)[1]:
        raise RuntimeError("GMRES did not converge")
    return time.perf_counter() - start, passes


def _alone(args: Namespace, function: Callable[..., Any], name: str, **settings: Any) -> Any:
    # Only a new process shows its peak memory.
    if not args.smoke:
        args.runner.close()
    return args.runner.call("rcp", function, name, threads=1, **settings)


def precisions(args: Namespace) -> Iterator[Target]:
    """A whole checked solve in each precision."""
    rows, memories, times = [], {}, {}
    for name in chosen(args, _USUAL, _TINY):
        costs = [required(_alone(args, whole_solve, name, precision=p)) for p in _PRECISIONS]
        rows.append([name, *(f"{c[0] / 1e6:.0f} MB, {c[1]:.1f} s, {c[2]}" for c in costs)])
        memories[name] = max(costs[2][0], 1) / max(costs[0][0], 1)
        times[name] = costs[2][1] / costs[1][1]
    print_table("Factorization and checked solve", ["matrix", *_PRECISIONS], rows)
    mean = statistics.geometric_mean(memories.values())
    yield Target("Compressed: peak memory, geometric mean", 0.2, "× exact factors", mean)
    yield worst("Compressed: whole checked solve", 1.5, '× `"mixed"`', times)
    if args.plot:
        _plot(args)


def preconditioner(args: Namespace) -> Iterator[Target]:
    """Compressed factors under GMRES, against MUMPS's block low-rank ones."""
    rows, times, passes = [], {}, {}
    for name in chosen(args, _USUAL, _TINY):
        seconds, passes[name] = required(_alone(args, _preconditioned, name, solver="rcp"))
        rows.append([name, seconds, passes[name], "-", "-"])
        if not isinstance(peer := _alone(args, _preconditioned, name, solver="mumps"), Failure):
            rows[-1][3:], times[name] = peer, seconds / peer[0]
    print_table("To a residual of 1e-8", ["matrix", "rcp, s", "passes", "MUMPS, s", "passes"], rows)
    yield worst("Compressed: passes to a residual of 1e-8", 15, "", passes)
    if times:
        yield worst("Compressed: time to that residual", 0.6, "× MUMPS's block low-rank", times)


def refactor_memory(args: Namespace) -> Iterator[Target]:
    """What refactorizations add to the peak."""
    for name in chosen(args, ["helmholtz:52x52x52"], _TINY):
        for precision in _PRECISIONS:
            ratio = required(_alone(args, _refactored, name, precision=precision))
            yield Target(f"Peak with two `refactor` calls, {name}, {precision}", 1.15, "×", ratio)


def _plot(args: Namespace) -> None:
    from ..report import precision_picture  # only a plot needs Matplotlib

    costs = {
        precision: {
            m**3: required(_alone(args, whole_solve, f"helmholtz:{m}x{m}x{m}", precision=precision))
            for m in _SIDES
        }
        for precision in _PRECISIONS
    }
    args.plot.write_bytes(precision_picture(costs, args.plot.suffix[1:]))
