"""What is measured of a dense and of a sparse solver."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..rivals import Factors, as_dense, as_sparse, dense_solve, sparse_solver
from ._errors import backward_error, exact_solution, forward_error, right_hand_side
from ._refactoring import drifting, median_refactor
from ._resources import BUDGET_SECONDS, best_time, peak_bytes

# Enough to change every pivot, and too little to change the kind of problem.
_SLIGHT_DRIFT = 1.01


@dataclass(frozen=True)
class DenseMeasures:
    """The time to factor and solve, and the paper's four measures.

    `growth` is max|D| / max|A|; `norm_l` and `norm_inverse_l` are 1-norms. The errors are None if
    the solver met an exactly zero pivot and gave no solution. The last two figures are measured
    only on request, and `forward_error` only if the system has an `exact_solution`.
    """

    seconds: float
    backward_error: float | None
    growth: float
    norm_l: float
    norm_inverse_l: float
    forward_error: float | None = None
    peak_memory: int | None = None


@dataclass(frozen=True)
class SparseMeasures:
    """What a sparse solver took and gave. Times are in seconds, and None if not measured.

    `total` is analysis, factorization and one solve as the solver does it by default, and the
    errors and `peak_memory` belong to that. `solve_one` and `solve_many` ask for no refinement.
    `entries` counts L with its diagonal, and for splu L and U. `delays` is None for a solver that
    does not count delayed pivots, and `analyse` and `factor` for one that does both in one call.
    """

    total: float
    backward_error: float
    entries: int
    delays: int | None
    refactor: float | None = None
    solve_one: float | None = None
    solve_many: float | None = None
    analyse: float | None = None
    factor: float | None = None
    forward_error: float | None = None
    peak_memory: int | None = None


def _overflowed_to_infinity(value: float) -> float:
    return math.inf if math.isnan(value) else float(value)


def _growth(A: Any, factors: Factors) -> float:
    """Return max|D| / max|SAS|, which is 1 for a zero matrix."""
    scale = factors.scale
    largest = ((np.abs(A) * scale).max(axis=1) * scale).max()
    in_d = np.abs(np.concatenate([factors.D.diagonal(), factors.D.diagonal(-1)])).max()
    return _overflowed_to_infinity(float(in_d) / float(largest)) if largest else 1.0


def _one_norm(L: Any) -> float:
    with np.errstate(over="ignore"):
        return _overflowed_to_infinity(np.abs(L).sum(axis=0).max())


def _peak_memory(call: Callable[[], object], wanted: bool) -> int | None:
    return peak_bytes(call)[0] if wanted and sys.platform == "linux" else None


def _forward_error(A: Any, x: Any, b: Any, wanted: bool) -> float | None:
    exact = exact_solution(A, b) if wanted and x is not None else None
    return None if exact is None else forward_error(x, exact)


def measure_dense(
    solver: str, A: Any, *, runs: int = 1, detailed: bool = False, **options: Any
) -> DenseMeasures:
    """Measure one of `DENSE_SOLVERS` on Ax = b, with b = Ax for a fixed random x.

    The time is the best of at most `runs`. `detailed` adds the forward error and, on Linux, the
    bytes by which a solve raises resident memory. `options` go to `rcp_plugin.factorize`.

    Examples
    --------
    >>> from rcp_plugin.testing import measure_dense, paper_matrix
    >>> A = paper_matrix(1, 200)
    >>> measure_dense("dsysv", A).growth > 1e30, measure_dense("rcp", A).growth < 10
    (True, True)
    """
    A = as_dense(A)
    b = right_hand_side(A)
    if detailed:
        dense_solve(solver, [[1]], [1])  # loads the routine, which is not to count as memory
    peak = _peak_memory(lambda: dense_solve(solver, A, b, **options), detailed)
    seconds, (x, unpack) = best_time(lambda: dense_solve(solver, A, b, **options), runs)
    factors = unpack()
    (trtri,) = lapack.get_lapack_funcs(["trtri"], [factors.L])
    return DenseMeasures(
        seconds=seconds,
        backward_error=None if x is None else backward_error(A, x, b),
        growth=_growth(A, factors),
        norm_l=_one_norm(factors.L),
        norm_inverse_l=_one_norm(trtri(factors.L, lower=1, unitdiag=1)[0]),
        forward_error=_forward_error(A, x, b, detailed),
        peak_memory=peak,
    )


def measure_sparse(
    solver: str,
    A: Any,
    *,
    runs: int = 1,
    phases: bool = True,
    solves: bool = True,
    columns: int = 100,
    detailed: bool = False,
    **options: Any,
) -> SparseMeasures:
    """Measure one of `SPARSE_SOLVERS` on Ax = b, with b = Ax for a fixed random x.

    Each time is the best of at most `runs`. `phases` adds the median time of a refactorization in
    which each diagonal entry has moved by up to 1%, and, with `solves`, the times for one and for
    `columns` right-hand sides. `detailed` adds the times to analyse and to factor, the forward
    error and, on Linux, peak memory. `options` go to `rcp_plugin.factorize`.

    Raises `SolverUnavailableError` if the solver is not installed; its own errors pass through.

    Examples
    --------
    >>> from rcp_plugin.testing import helmholtz, measure_sparse
    >>> A = helmholtz((30, 30))
    >>> measure_sparse("rcp", A).entries < measure_sparse("splu", A).entries
    True
    """
    A = as_sparse(A)
    b = right_hand_side(A)
    method = sparse_solver(solver, A, **options)

    def whole() -> tuple[Any, Any]:
        factors = method.start()
        return factors, method.solve(factors, b)

    # Solvers warn of singularity and inaccuracy, which the errors report.
    with warnings.catch_warnings(action="ignore"):
        more: dict[str, Any] = {"peak_memory": _peak_memory(whole, detailed)}
        total, (factors, x) = best_time(whole, runs)
        outcome = total, backward_error(A, x, b), method.entries(factors), method.delays(factors)
        if phases and solves:
            many = right_hand_side(A, columns)
            more["solve_one"] = best_time(lambda: method.apply(factors, b), 3 * runs)[0]
            more["solve_many"] = best_time(lambda: method.apply(factors, many), runs)[0]
        if detailed and method.analyses_apart:
            more["analyse"] = best_time(method.analyse, runs)[0]
            more["factor"] = best_time(method.factor, runs, prepare=method.analyse)[0]
        if phases:
            matrices = itertools.islice(drifting(A, _SLIGHT_DRIFT), max(runs, 2))
            steps = (sparse_solver(solver, matrix, **options) for matrix in matrices)
            more["refactor"] = median_refactor(factors, steps, BUDGET_SECONDS)[0]
        return SparseMeasures(*outcome, forward_error=_forward_error(A, x, b, detailed), **more)
