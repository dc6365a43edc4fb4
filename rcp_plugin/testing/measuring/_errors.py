"""How far a computed solution is from the true one."""

import math
import warnings
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike

import rcp_plugin as rcp

_EPS = np.finfo(np.float64).eps
# Enough to reach full precision if each step only halves the error.
_MOST_STEPS = 60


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


def forward_error(x: ArrayLike, exact: ArrayLike) -> float:
    """Return ‖x − exact‖∞ / ‖exact‖∞, which is infinite if x is not finite."""
    distance = float(np.abs(np.subtract(x, exact)).max())
    size = float(np.abs(exact).max())
    return 0.0 if distance == 0 else distance / size if size and distance < math.inf else math.inf


def _halves(values: Any) -> tuple[Any, Any]:
    """Split into two parts of 26 bits each, whose products are exact (Dekker, 1971)."""
    spread = (2.0**27 + 1) * values
    high = spread - (spread - values)
    return high, values - high


def _accurate_product(A: sp.csr_array, x: Any) -> Any:
    """Return Ax as if formed in twice the precision. Every row must have an entry."""
    a, y, starts = A.data, x[A.indices], A.indptr[:-1]
    (a_high, a_low), (y_high, y_low), products = _halves(a), _halves(y), a * y
    lost = a_low * y_low - (((products - a_high * y_high) - a_low * y_high) - a_high * y_low)
    # Rounded to one coarse grid, a row's products add up exactly (Rump, Ogita and Oishi, 2008).
    shift = np.repeat(4 * np.add.reduceat(np.abs(products), starts), np.diff(A.indptr))
    coarse = (shift + products) - shift
    return np.add.reduceat(coarse, starts) + np.add.reduceat((products - coarse) + lost, starts)


def exact_solution(A: Any, b: Any) -> Any:
    """Return the solution of Ax = b to the last digits, or None if A is too close to singular.

    The x that `right_hand_side` starts from will not do, because rounding b moves the solution.
    This one is refined with residuals of twice the precision. It is accepted only if the same
    iteration also takes a random vector to the known solution of Ax = 0, so it does not depend on
    the quality of the factors used.
    """
    if np.iscomplexobj(A) or np.iscomplexobj(b):
        A = sp.csr_array(A)
        parts = exact_solution(
            sp.bmat([[A.real, -A.imag], [-A.imag, -A.real]]), np.r_[b.real, -b.imag]
        )
        return None if parts is None else parts[: len(b)] + 1j * parts[len(b) :]
    entries = sp.csr_array(A)
    if not np.diff(entries.indptr).all():
        return None
    system = sp.csr_array(sp.hstack([entries, sp.csr_array(b[:, None])]))
    x, probe = np.zeros(len(b)), np.random.default_rng(2).standard_normal(len(b))
    with warnings.catch_warnings(action="ignore"):
        factors = rcp.factorize(A) if sp.issparse(A) else scipy.linalg.lu_factor(A)
        for step in range(_MOST_STEPS):
            R = np.c_[_accurate_product(system, np.r_[-x, 1]), _accurate_product(entries, -probe)]
            if not np.isfinite(R).all():
                break
            dx, dp = (factors @ R if sp.issparse(A) else scipy.linalg.lu_solve(factors, R)).T
            x, probe, before = x + dx, probe + dp, np.abs(probe).max()
            if np.abs(probe).max() <= _EPS and np.abs(dx).max() <= 2 * _EPS * np.abs(x).max():
                return x
            # In badly chosen units the first step may grow the largest entry.
            if step and not np.abs(probe).max() <= before / 2:
                break
    return None
