"""RCP and its three dense rivals behind one call, and the paper's measures of them."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import lapack

import rcp_plugin as rcp

from . import _lapack
from ._measures import backward_error, right_hand_side
from ._paper import Dense
from ._resources import best_time

DENSE_SOLVERS = ("rcp", "dsysv", "dsysv_rook", "dsysv_aa", "rcp-default")
"""``"rcp"`` is the paper's algorithm, without scaling or refinement, as LAPACK has neither.
``"rcp-default"`` is what `rcp_plugin.solve` does."""


class Factors(NamedTuple):
    """With S = diag(scale), ``(S A S)[perm][:, perm] == L @ D @ L.T``.

    L is unit lower triangular. D is block diagonal, or tridiagonal for Aasen's method.
    """

    L: Dense
    D: Dense
    perm: NDArray[np.intp]
    scale: Dense


@dataclass(frozen=True)
class DenseMeasures:
    """The time to factor and solve, and the paper's four measures.

    `growth` is max|D| / max|A|; `norm_l` and `norm_inverse_l` are 1-norms. `backward_error` is
    None if the solver met an exactly zero pivot and gave no solution.
    """

    seconds: float
    backward_error: float | None
    growth: float
    norm_l: float
    norm_inverse_l: float


def _solve_by_rcp(
    A: Dense, b: Dense, refine: int | None, **options: Any
) -> tuple[Dense, Callable[[], Factors]]:
    F = rcp.factorize(A, **options)
    with warnings.catch_warnings():
        # The backward error is reported, which says more than either warning.
        warnings.simplefilter("ignore", rcp.SingularMatrixWarning)
        warnings.simplefilter("ignore", rcp.AccuracyWarning)
        x = F.solve(b, refine=refine)
    return x, lambda: Factors(F.L, F.D, F.perm, F.scale)


def _solve_by_lapack(name: str, A: Dense, b: Dense) -> tuple[Dense | None, Callable[[], Factors]]:
    packed, pivots, x = _lapack.run_driver(name, A, b)
    unpack = (
        _lapack.unpack_aasen
        if name == "dsysv_aa"
        else functools.partial(_lapack.unpack_block_diagonal, rook=name == "dsysv_rook")
    )
    return x, lambda: Factors(*unpack(packed, pivots), np.ones(len(packed)))


def as_dense(A: Any) -> Any:
    """Return A as a square array in Fortran order, which spares LAPACK a transposition."""
    A = A.toarray(order="F") if sp.issparse(A) else np.asarray(A)
    if A.ndim != 2 or A.shape[0] != A.shape[1] or A.size == 0:
        raise ValueError(f"A must be square and not empty, but has shape {A.shape}")
    return np.asfortranarray(A, dtype=np.result_type(A, np.float64))


def dense_solve(
    solver: str, A: Any, b: Any, **options: Any
) -> tuple[Dense | None, Callable[[], Factors]]:
    """Solve Ax = b by one of `DENSE_SOLVERS`. `options` go to `rcp_plugin.factorize`.

    Returns
    -------
    x : ndarray or None
        None if LAPACK met an exactly zero pivot.
    unpack : callable
        Returns the `Factors`. Unpacking is put off so that it can be left out of a timing.

    Examples
    --------
    >>> from rcp_plugin.testing import dense_solve
    >>> x, unpack = dense_solve("dsysv_rook", [[0, 2], [2, 0]], [2, 4])
    >>> x, unpack().D
    (array([2., 1.]), array([[0., 2.],
           [2., 0.]]))
    """
    if solver not in DENSE_SOLVERS:
        raise ValueError(f"{solver!r} is not one of {', '.join(DENSE_SOLVERS)}")
    A, b = as_dense(A), np.asarray(b)
    if b.ndim not in (1, 2) or len(b) != len(A):
        raise ValueError(f"b has shape {b.shape}, which does not fit A of order {len(A)}")
    if solver == "rcp":
        return _solve_by_rcp(A, b, 0, **{"scaling": None, **options})
    if solver == "rcp-default":
        return _solve_by_rcp(A, b, None, **options)
    if options:
        raise TypeError(f"{solver} takes no options")
    if np.iscomplexobj(A) or np.iscomplexobj(b):
        raise _lapack.SolverUnavailableError("for real matrices only")
    return _solve_by_lapack(solver, A, b)


def _overflowed_to_infinity(value: float) -> float:
    return math.inf if math.isnan(value) else float(value)


def growth_factor(A: Dense, factors: Factors) -> float:
    """Return max|D| / max|SAS|, which is 1 for a zero matrix."""
    scale = factors.scale
    largest = ((np.abs(A) * scale).max(axis=1) * scale).max()
    in_d = np.abs(np.concatenate([factors.D.diagonal(), factors.D.diagonal(-1)])).max()
    return _overflowed_to_infinity(float(in_d) / float(largest)) if largest else 1.0


def _one_norm(L: Dense) -> float:
    with np.errstate(over="ignore"):
        return _overflowed_to_infinity(np.abs(L).sum(axis=0).max())


def _inverse_one_norm(L: Dense) -> float:
    (trtri,) = lapack.get_lapack_funcs(["trtri"], [L])
    return _one_norm(trtri(L, lower=1, unitdiag=1)[0])


def measure_dense(solver: str, A: Any, *, runs: int = 1, **options: Any) -> DenseMeasures:
    """Measure one of `DENSE_SOLVERS` on Ax = b, with b = Ax for a fixed random x.

    The time is the best of at most `runs`. `options` go to `rcp_plugin.factorize`.

    Examples
    --------
    >>> from rcp_plugin.testing import measure_dense, paper_matrix
    >>> A = paper_matrix(1, 200)
    >>> measure_dense("dsysv", A).growth > 1e30, measure_dense("rcp", A).growth < 10
    (True, True)
    """
    A = as_dense(A)
    b = right_hand_side(A)
    seconds, (x, unpack) = best_time(lambda: dense_solve(solver, A, b, **options), runs)
    factors = unpack()
    return DenseMeasures(
        seconds=seconds,
        backward_error=None if x is None else backward_error(A, x, b),
        growth=growth_factor(A, factors),
        norm_l=_one_norm(factors.L),
        norm_inverse_l=_inverse_one_norm(factors.L),
    )
