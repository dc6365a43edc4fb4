"""Randomized complete pivoting in plain NumPy: unblocked, real and for full rank."""

import numpy as np

ALPHA = np.sqrt(2) / 2
MOVE_FACTOR = 4


def largest_off_diagonal(S, column):
    sizes = np.abs(S[:, column])
    sizes[column] = 0
    return sizes.argmax(), sizes.max()


def simplified_bunch_kaufman(S, k):
    """The one or two pivot columns, starting from column k."""
    r, lam = largest_off_diagonal(S, k)
    if abs(S[k, k]) >= ALPHA * lam:
        return [k]
    if largest_off_diagonal(S, r)[1] > MOVE_FACTOR * lam:
        return simplified_bunch_kaufman(S, r)
    return [r] if abs(S[r, r]) >= ALPHA * lam else [k, r]


def factorize(A, omega):
    """L, D and perm, with A[perm][:, perm] == L @ D @ L.T."""
    S, sketch, labels = A.copy(), omega @ A, np.arange(len(A))
    L, D, perm = np.zeros_like(A), np.zeros_like(A), []
    while labels.size:
        pivots = simplified_bunch_kaufman(S, np.linalg.norm(sketch, axis=0).argmax())
        rest = np.delete(np.arange(labels.size), pivots)
        block = S[np.ix_(pivots, pivots)]
        multipliers = S[np.ix_(rest, pivots)] @ np.linalg.inv(block)
        places = slice(len(perm), len(perm) + len(pivots))
        D[places, places] = block
        L[labels[pivots], places] = np.eye(len(pivots))
        L[labels[rest], places] = multipliers
        perm.extend(labels[pivots])
        S = S[np.ix_(rest, rest)] - multipliers @ S[np.ix_(pivots, rest)]
        sketch = sketch[:, rest] - sketch[:, pivots] @ multipliers.T
        labels = labels[rest]
    return L[perm], D, np.array(perm)
