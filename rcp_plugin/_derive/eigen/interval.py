"""From a caller's interval to finite ones whose ends are no eigenvalues, and back."""

import math

import numpy as np

from ..._types import Array
from .pencil import GENERIC, Pencil
from .slicing import pairs_between

# An end moves out by this share of itself, or of the interval if it is zero.
_MARGIN = 1e-9
_GROWTH = 16


def pairs_in_interval(pencil: Pencil, lo: float, hi: float) -> tuple[Array, Array]:
    """Rounding decides if an eigenvalue at an end counts, so those next to it are found too."""
    if not pencil.size or ((math.isinf(lo) or math.isinf(hi)) and not pencil.count(lo, hi)):
        return np.empty(0), np.empty((pencil.size, 0), pencil.a.dtype)
    start, end = _finite_ends(pencil, lo, hi)
    width = end / 2 - start / 2 or pencil.typical_size
    start, end = _beyond(pencil, start, width, -GENERIC), _beyond(pencil, end, width, 1)
    values, vectors = (_by_reciprocals if pencil.is_buckling else pairs_between)(pencil, start, end)

    first, last = 0, values.size
    if (values < lo + (lo - start)).any():
        first = pencil.place(lo).below - pencil.place(start).below
    if (values > hi - (end - hi)).any():
        last += sum(pencil.place(hi)) - pencil.place(end).below
    kept = slice(max(first, 0), max(last, 0))
    return values[kept], vectors[:, kept]


def _finite_ends(pencil: Pencil, lo: float, hi: float) -> tuple[float, float]:
    """With the same eigenvalues between them, but not far outside the spectrum."""

    def nearer(end: float, other: float, sign: int) -> float:
        size = _GROWTH * GENERIC * max(pencil.typical_size, sign * other)
        while size < sign * end:
            place = pencil.place(end)
            if pencil.place(sign * size) == (sum(place) if sign > 0 else place.below, 0):
                return sign * size
            size *= _GROWTH
        if math.isinf(end):
            raise OverflowError("an eigenvalue is too large to be found: give finite ends")
        return end

    return nearer(lo, hi, -1), nearer(hi, lo, 1)


def _beyond(pencil: Pencil, end: float, width: float, direction: float) -> float:
    step = _MARGIN * (abs(end) or width)
    while pencil.place(end + direction * step).at:
        step *= _GROWTH
    return end + direction * step


def _by_reciprocals(pencil: Pencil, lo: float, hi: float) -> tuple[Array, Array]:
    """A is definite, so it serves as the mass for 1 / λ, on each side of zero."""
    other, sides = pencil.reciprocal(), []
    if lo < 0 and pencil.count(lo, min(hi, 0)):
        sides.append((1 / hi if hi < 0 else -math.inf, 1 / lo))
    if hi > 0 and pencil.count(max(lo, 0), hi):
        sides.append((1 / hi, 1 / lo if lo > 0 else math.inf))
    found = [pairs_between(other, *_finite_ends(other, *side)) for side in sides]
    values = np.concatenate([np.empty(0), *(1 / values[::-1] for values, _ in found)])
    none = np.empty((pencil.size, 0), pencil.a.dtype)
    return values, np.hstack([none, *(vectors[:, ::-1] for _, vectors in found)])
