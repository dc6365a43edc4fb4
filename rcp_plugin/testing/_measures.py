"""The paper's measures of a solution and of a factorization."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike


def backward_error(A: Any, x: ArrayLike, b: ArrayLike) -> float:
    """Return ‖Ax − b‖∞ / (‖A‖∞ ‖x‖∞), for several right-hand sides the largest.

    `A` is dense or sparse, with both triangles. The residual is formed in double precision. A
    solution that is not finite has an infinite error.

    Examples
    --------
    >>> from rcp_plugin.testing import backward_error
    >>> backward_error([[2, 0], [0, -4]], [1, 1], [2, -3])
    0.25
    """
    A = sp.csr_array(A) if sp.issparse(A) else np.asarray(A)
    x, b = np.asarray(x), np.asarray(b)
    if x.shape != b.shape:
        raise ValueError(f"x has shape {x.shape} but b has shape {b.shape}")
    if x.size == 0:
        return 0.0
    if not np.isfinite(x).all():
        return math.inf
    x = x.astype(np.result_type(x, np.float64), copy=False)
    with np.errstate(all="ignore"):
        residual = np.abs(A @ x - b).max(axis=0)
        errors = residual / np.abs(x).max(axis=0) / abs(A).sum(axis=1, dtype=np.float64).max()
    worst = float(np.where(residual == 0, 0.0, errors).max())
    return math.inf if math.isnan(worst) else worst


def right_hand_side(A: Any, columns: int | None = None) -> Any:
    """Return b = Ax for a fixed random x, so that the system is consistent even if singular."""
    shape = A.shape[1] if columns is None else (A.shape[1], columns)
    return np.asfortranarray(A @ np.random.default_rng(1).standard_normal(shape))
