"""Single calls whose cost a target is about, and a fair way to time them against each other."""

import functools
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg import lapack

import rcp_plugin as rcp

from ..measuring import best_time, peak_bytes, right_hand_side
from ..rivals import as_dense, as_sparse, dense_solve, mkl_dsytrf
from . import _petsc
from ._targets import required


class Cost(NamedTuple):
    """The best time, the rise of memory if asked for, and the size of a factorization."""

    seconds: float
    peak: int
    flops: float
    entries: int


def _prepared(call: str, A: Any, b: Any, options: dict[str, Any]) -> Callable[[], Any]:
    """Do the work that is not to be timed, and return the rest."""
    if call in _petsc.ROUTES:
        return _petsc.prepared(call, A, b)
    if call == "numeric":
        return functools.partial(rcp.analyze(A, **options).factorize, A)
    if call == "inverse_diagonal":
        return rcp.factorize(A, **options).inverse_diagonal
    optimal = int(lapack.dsytrf_lwork(len(b), lower=1)[0])
    return {
        "rcp": lambda: rcp.factorize(A, **options),
        "rcp, C order": lambda: rcp.factorize(A.T, **options),
        "dsytrf": lambda: lapack.dsytrf(A, lower=1, lwork=optimal),
        "MKL dsytrf": lambda: mkl_dsytrf(A),
        "numpy.linalg.solve": lambda: np.linalg.solve(A, b),
        "rcp.solve": lambda: rcp.solve(A, b, **options),
        "scipy.linalg.solve": lambda: scipy.linalg.solve(A, b, assume_a="sym"),
        "mixed": lambda: rcp.solve(A, b, precision="mixed", **options),
        "dsysv": lambda: dense_solve("dsysv", A, b),
    }[call]


def call_cost(
    A: Any,
    call: str,
    runs: int,
    columns: int | None = None,
    memory: bool = False,
    warm: bool = False,
    **options: Any,
) -> Cost:
    """Measure one call, such as ``"rcp.solve"``, on a vector or on `columns` of them."""
    A = as_sparse(A) if sp.issparse(A) else as_dense(A)
    b = right_hand_side(A, columns)

    def timed() -> tuple[float, Any]:
        return best_time(_prepared(call, A, b, options), runs, 3 if call == "numeric" else 0.5)

    with warnings.catch_warnings(action="ignore"):
        if warm:
            _prepared(call, A, b, options)()
        peak, (seconds, F) = peak_bytes(timed) if memory else (0, timed())
    return Cost(seconds, peak, *((F.stats.flops, F.nnz) if call == "numeric" else (0, 0)))


def race(
    args: Namespace,
    calls: Sequence[str],
    matrix: str,
    *,
    threads: Sequence[int] = (),
    rounds: int = 1,
    runs: int | None = None,
    columns: int | None = None,
    memory: bool = False,
    warm: bool = False,
) -> list[Cost]:
    """Return the least cost of each call with each number of threads.

    They take turns, so that a slow minute of a shared machine does not fall on one alone. With
    `warm`, the memory leaves out what only a first call needs.
    """
    entrants = [(call, count) for count in threads or [args.threads] for call in calls]
    settings = {"runs": runs or args.runs, "columns": columns, "memory": memory, "warm": warm}
    settings |= args.options
    costs: dict[tuple[str, int], list[Cost]] = {entrant: [] for entrant in entrants}
    for turn in range(1 if args.smoke else rounds):
        # Only a new process shows its peak memory. Otherwise one is kept for the whole race.
        if not args.smoke and (memory or turn == 0):
            args.runner.close()
        for call, count in costs:
            cost = args.runner.call(call, call_cost, matrix, threads=count, call=call, **settings)
            costs[call, count].append(required(cost))
    return list(map(min, costs.values()))
