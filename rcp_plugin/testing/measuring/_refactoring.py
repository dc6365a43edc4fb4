"""Refactorization on changing values. On the same ones a solver could reuse anything."""

import itertools
import math
import statistics
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..rivals import SparseSolver, as_sparse, sparse_solver
from ._errors import backward_error, right_hand_side

_INTERIOR_POINT_FACTOR = 4


@dataclass(frozen=True)
class LoopMeasures:
    """The median time of a refactorization, and what the last one gave.

    `inertia_is_right` is None unless the solver is RCP.
    """

    refactor: float
    backward_error: float
    inertia_is_right: bool | None


def drifting(A: sp.csc_array, factor: float) -> Iterator[sp.csc_array]:
    """Yield matrices in which each diagonal entry moves by up to `factor` a step, up or down.

    If the diagonal is zero, the rows and columns are rescaled instead.
    """
    random = np.random.default_rng(3)
    columns = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    has_diagonal = A.diagonal().any()
    while True:
        moves = factor ** random.uniform(-1, 1, A.shape[0])
        A = A.copy()
        if has_diagonal:
            A.data *= np.where(A.indices == columns, moves[columns], 1)
        else:
            A.data *= np.sqrt(moves[A.indices] * moves[columns])
        yield A


def median_refactor(
    factors: Any, steps: Iterable[SparseSolver], budget: float
) -> tuple[float, Any]:
    """Return the median time to refactor with the matrix of each step, and the last factors.

    Steps end once `budget` seconds are spent, but not after the first, which may order anew.
    """
    times: list[float] = []
    for step in steps:
        step.hand_over(factors)
        start = time.perf_counter()
        renewed = step.refactor(factors)
        times.append(time.perf_counter() - start)
        factors = renewed
        if len(times) > 1 and sum(times) > budget:
            break
    return statistics.median_low(times), factors


def measure_loop(solver: str, A: Any, *, steps: int = 9, **options: Any) -> LoopMeasures:
    """Measure one of `SPARSE_SOLVERS`, or ``"qdldl"``, in the loop of an interior-point method.

    In each of `steps` each diagonal entry moves by a random factor between 1/4 and 4. Like its
    rivals, RCP is given one triangle, unless `options` say otherwise. Its last inertia is checked
    against that of a new factorization.
    """
    if solver == "rcp":
        options = {"triangle": "lower", **options}
    A = as_sparse(A)
    matrices = list(itertools.islice(drifting(A, _INTERIOR_POINT_FACTOR), steps))
    first, *later = (sparse_solver(solver, matrix, **options) for matrix in [A, *matrices])
    last, b = later[-1], right_hand_side(matrices[-1])
    with warnings.catch_warnings(action="ignore"):
        seconds, factors = median_refactor(first.start(), later, math.inf)
        is_right = factors.inertia == last.start().inertia if solver == "rcp" else None
        error = backward_error(matrices[-1], last.solve(factors, b), b)
    return LoopMeasures(seconds, error, is_right)
