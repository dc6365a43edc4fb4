"""The test matrices of Feng, Xiao and Gu (arXiv:1710.00125, section 5)."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Dense = NDArray[np.float64]
Seed = int | np.random.Generator | None

_BUNCH_KAUFMAN_ALPHA = (1 + math.sqrt(17)) / 8
_TIE_BREAK = 1e-8
_SMALLEST_ORDER = 4


def _bunch_kaufman_growth(n: int, _: np.random.Generator) -> Dense:
    # The paper's closed form makes every pivot test an exact tie, which rounding then breaks the
    # safe way. Following the growing Schur complement entry keeps each pivot just acceptable.
    half = n // 2
    A = np.zeros((n, n))
    grown = 1.0
    for k in range(half - 2):
        pivot = _BUNCH_KAUFMAN_ALPHA * (1 + _TIE_BREAK) / grown
        if pivot < np.finfo(np.float64).tiny:
            break
        A[k, k] = -pivot
        grown += 1 / pivot
    A[half - 2 : half, :half] = A[:half, half - 2 : half] = 1
    top = np.arange(half)
    A[top, top + half] = A[top + half, top] = 1 - _TIE_BREAK
    if n % 2:
        A[-1, -1] = 1
    return A


def _rook_search(n: int, _: np.random.Generator) -> Dense:
    A = np.zeros((n, n))
    i = np.arange(1, n - 1)
    A[i, i + 1] = A[i + 1, i] = n + 1 - i
    A[1, 1] = n
    A[0, -1] = A[-1, 0] = 2
    return A


def _hankel(n: int, rng: np.random.Generator) -> Dense:
    entries = rng.standard_normal(2 * n - 1)
    return scipy.linalg.hankel(entries[:n], entries[n - 1 :])


def _sine_transform(n: int, _: np.random.Generator) -> Dense:
    # Reducing the integer product by the period keeps the argument, and so the entries, accurate.
    i = np.arange(1, n + 1)
    return math.sqrt(2 / (n + 1)) * np.sin(np.outer(i, i) % (2 * n + 2) * (np.pi / (n + 1)))


def _cosine_transform(n: int, _: np.random.Generator) -> Dense:
    i = np.arange(n)
    return np.cos(np.outer(i, i) % (2 * n - 2) * (np.pi / (n - 1)))


def _mirror_lower(A: Dense) -> Dense:
    return np.tril(A) + np.tril(A, -1).T


def _gaussian(n: int, rng: np.random.Generator) -> Dense:
    return _mirror_lower(rng.standard_normal((n, n)))


def _saddle_point(n: int, leading: Dense, rng: np.random.Generator) -> Dense:
    constraints = n - len(leading)
    W = rng.standard_normal((len(leading), constraints))
    return np.block([[leading, W], [W.T, np.zeros((constraints, constraints))]])


def _kkt(n: int, rng: np.random.Generator) -> Dense:
    return _saddle_point(n, _gaussian(n - n // 3, rng), rng)


def _augmented(n: int, rng: np.random.Generator) -> Dense:
    return _saddle_point(n, np.eye(n - n // 3), rng)


def _rank_deficient(n: int, rng: np.random.Generator) -> Dense:
    # Later terms are below 1e-76 of the first: they change no bit, and would end in subnormals.
    terms = min(n, 200)
    q = 1 + math.sqrt(2)
    weights = q ** -np.arange(terms, dtype=np.float64) / (1 - q)
    W = rng.standard_normal((n, terms))
    return _mirror_lower((W * weights) @ W.T)


_BUILDERS: dict[int, Callable[[int, np.random.Generator], Dense]] = {
    1: _bunch_kaufman_growth,
    2: _rook_search,
    3: _hankel,
    4: _sine_transform,
    5: _cosine_transform,
    6: _gaussian,
    7: _kkt,
    8: _augmented,
    10: _rank_deficient,
}


def paper_matrix(kind: int, n: int, rng: Seed = None) -> Dense:
    """Return the paper's dense symmetric test matrix of Type `kind` and order `n`.

    Parameters
    ----------
    kind : int
        1: exponential growth under Bunch-Kaufman pivoting. 2: the longest searches under rook
        pivoting. 3: random Hankel. 4, 5: sine and cosine transforms. 6: Gaussian. 7: KKT.
        8: augmented system. 10: numerical rank below 55. Types 7 and 8 have ``n // 3``
        constraints. Type 9 is the SuiteSparse collection: see `suitesparse.load`.
    n : int
        The order, at least 4.
    rng : int or numpy.random.Generator, optional
        Source of the random entries. The default is a fixed seed.

    Examples
    --------
    >>> from rcp_plugin.testing import paper_matrix
    >>> paper_matrix(2, 4)
    array([[0., 0., 0., 2.],
           [0., 4., 4., 0.],
           [0., 4., 0., 3.],
           [2., 0., 3., 0.]])
    """
    if kind == 9:
        raise ValueError(
            "Type 9 is not generated: name a SuiteSparse matrix, such as GHS_indef/laser"
        )
    if kind not in _BUILDERS:
        raise ValueError(f"the paper's generated types are 1 to 8 and 10, not {kind!r}")
    if n < _SMALLEST_ORDER:
        raise ValueError(f"the paper's matrices need order {_SMALLEST_ORDER} or more, not {n}")
    return _BUILDERS[kind](n, np.random.default_rng(0 if rng is None else rng))
