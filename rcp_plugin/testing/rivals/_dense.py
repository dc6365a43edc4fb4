"""RCP and its three dense rivals behind one call."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import rcp_plugin as rcp

from . import _lapack
from ._lapack import Dense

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


def _solve_by_rcp(
    A: Dense, b: Dense, refine: int | None, **options: Any
) -> tuple[Dense, Callable[[], Factors]]:
    # Warnings of singularity, conditioning and accuracy say less than the measured errors.
    with warnings.catch_warnings(action="ignore"):
        F = rcp.factorize(A, **options)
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
