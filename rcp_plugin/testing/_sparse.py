"""The measures of a sparse solver."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

from ._measures import backward_error, right_hand_side
from ._resources import best_time
from ._sparse_solvers import as_sparse, sparse_solver


@dataclass(frozen=True)
class SparseMeasures:
    """What a sparse solver took and gave. Times are in seconds, and None if not measured.

    `total` is analysis, factorization and one solve as the solver does it by default, and
    `backward_error` belongs to that solve. `solve_one` and `solve_many` ask for no refinement.
    `entries` counts L with its diagonal, and for splu L and U. `delays` is None for a solver that
    does not count delayed pivots.
    """

    total: float
    backward_error: float
    entries: int
    delays: int | None
    refactor: float | None = None
    solve_one: float | None = None
    solve_many: float | None = None


def measure_sparse(
    solver: str, A: Any, *, runs: int = 1, phases: bool = True, columns: int = 100, **options: Any
) -> SparseMeasures:
    """Measure one of `SPARSE_SOLVERS` on Ax = b, with b = Ax for a fixed random x.

    Each time is the best of at most `runs`. With `phases`, a refactorization and solves with one
    and with `columns` right-hand sides are timed too. `options` go to `rcp_plugin.factorize`.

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

    with warnings.catch_warnings():
        # Solvers warn of singularity and inaccuracy, which the backward error reports.
        warnings.simplefilter("ignore")
        total, (factors, x) = best_time(whole, runs)
        outcome = total, backward_error(A, x, b), method.entries(factors), method.delays(factors)
        if not phases:
            return SparseMeasures(*outcome)
        many = right_hand_side(A, columns)
        return SparseMeasures(
            *outcome,
            refactor=best_time(lambda: method.refactor(factors), runs)[0],
            solve_one=best_time(lambda: method.apply(factors, b), 3 * runs)[0],
            solve_many=best_time(lambda: method.apply(factors, many), runs)[0],
        )
