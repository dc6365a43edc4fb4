"""The core's nested dissection: how hard it tries, and where it is worth its time."""

import math

import numpy as np

from .. import _core
from .._cost_model import dissection_seconds, factor_seconds, seconds_saved_by_dissection
from .._types import Indices

# Minimum fill orders a part of this many vertices about as well as further dissection would.
_LEAST_LEAF_SIZE = 200
# Separators grown in the coarsest form of the whole graph. More gain a hundredth of the flops.
_TRIALS = 8

# With fewer entries, trying minimum degree first costs less than taking a graph for a mesh wrongly.
_LEAST_MESH_ENTRIES = 200_000
# In a mesh no row is longer than this multiple of the mean, and the middle level of a breadth-first
# search holds at most this share of the vertices.
_MESH_UNEVENNESS = 16
_MESH_LEVEL_SHARE = 0.25
# Minimum degree leaves a mesh of equal rows about this multiple of the level's cube in flops.
# Uneven rows make a level thicker than a separator, and divide that.
_FLOPS_PER_CUBED_LEVEL = 6


def dissect(pattern: _core.Pattern, weights: Indices | None, threads: int) -> Indices:
    return pattern.nested_dissection(weights, _leaf_size(pattern), _TRIALS, threads)


def _leaf_size(pattern: _core.Pattern) -> int:
    """Larger in a large graph, where the upper separators take nearly all the flops."""
    return max(_LEAST_LEAF_SIZE, 2 * math.isqrt(pattern.size))


def _extra_seconds(pattern: _core.Pattern) -> float:
    """Over those of minimum degree, which spends about as long on each entry."""
    return dissection_seconds(pattern.size, 0, _leaf_size(pattern))


def is_worth_dissecting(
    pattern: _core.Pattern, by_minimum_degree: _core.Prediction, factorizations: int
) -> bool:
    if pattern.size <= _LEAST_LEAF_SIZE:
        return False
    saving = seconds_saved_by_dissection(by_minimum_degree.flops, by_minimum_degree.entries)
    return factorizations * saving > dissection_seconds(
        pattern.size, pattern.entries, _leaf_size(pattern)
    )


def is_large_mesh(pattern: _core.Pattern) -> bool:
    """Whether dissection is so likely to pay that minimum degree need not be tried first."""
    if pattern.entries < _LEAST_MESH_ENTRIES:
        return False
    lengths = np.diff(pattern.starts)
    unevenness = int(lengths.max()) * pattern.size / pattern.entries
    if unevenness > _MESH_UNEVENNESS:
        return False
    # The shortest row that is coupled at all tends to lie in a corner.
    corner = int(np.argmin(np.where(lengths > 1, lengths, pattern.size)))
    widths = pattern.level_widths(corner)
    reached = np.cumsum(widths)
    width = int(widths[np.searchsorted(reached, reached[-1] // 2)])
    if width > _MESH_LEVEL_SHARE * int(reached[-1]):
        return False
    flops = _FLOPS_PER_CUBED_LEVEL / unevenness * width**3
    return seconds_saved_by_dissection(flops, 0) > _extra_seconds(pattern)


def has_large_fronts(pattern: _core.Pattern, by_dissection: _core.Prediction) -> bool:
    """Whether it proved to be a large mesh. If not, minimum degree may well do better."""
    return factor_seconds(by_dissection) > _extra_seconds(pattern)
