"""The tolerances that compressed factors are tried with, and the bits that those will take."""

import math

from .._input.options import Options

# Below this, the rounding of a front in single precision is the larger error.
TIGHTEST = 1e-7
_TIGHTENING = 30
# At this order. The condition of a problem in three dimensions grows as its power 2/3.
_USUAL, _USUAL_ORDER = 1e-4, 250_000
_LOOSEST = 3e-4


def first_tolerance(size: int, options: Options) -> float:
    by_size = _USUAL * (_USUAL_ORDER / max(size, 1)) ** (2 / 3)
    return max(options.compression_tol or min(by_size, _LOOSEST), TIGHTEST)


def tighter(tolerance: float) -> float | None:
    return max(tolerance / _TIGHTENING, TIGHTEST) if tolerance > TIGHTEST else None


def bits_of_a_part(tolerance: float, entries_of_a_row: float) -> float:
    """An estimate, with the tiles' padding. The entries of a longer row of L are smaller."""
    return min(max(math.log2(1 / tolerance) - math.log2(entries_of_a_row) / 2 + 3, 4), 32)
