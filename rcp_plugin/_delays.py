"""Foresees the pivots that weak diagonal entries will delay, and what is worth doing about them."""

import numpy as np

from ._matrix import SparseMatrix
from ._options import Options
from ._ordering import Structure, factor_seconds
from ._resources import threads_for
from ._scaling import Scaling, diagonal_sizes
from ._types import Array, Indices

# A scaled entry below this is expected to fail the threshold test.
_LEAST_PIVOT = 0.01
# Delays cause further delays, and a front tries each column several times before it gives up.
_CASCADE = 3
# For each entry of the matrix, on the scale of `factor_seconds`.
_MATCHING_SECONDS = 1e-7
_ORDERING_SECONDS = 5e-8


def worth_matching(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> bool:
    return (
        _seconds_of_delays(matrix, scaling, structure, options) > _MATCHING_SECONDS * matrix.entries
    )


def worth_pairing(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> bool:
    return (
        _seconds_of_delays(matrix, scaling, structure, options) > _ORDERING_SECONDS * matrix.entries
    )


def count_weak_diagonals(matrix: SparseMatrix, scaling: Scaling) -> int:
    return int(np.count_nonzero(_weak_diagonals(matrix, scaling)))


def _weak_diagonals(matrix: SparseMatrix, scaling: Scaling) -> Array:
    return diagonal_sizes(matrix, scaling.scale) < _LEAST_PIVOT


def pairs(matrix: SparseMatrix, matching: Scaling, kept: Indices) -> Indices:
    """A partner for each weak diagonal, to make a 2x2 pivot with."""
    assert matching.matched is not None
    weak = _weak_diagonals(matrix, matching).view(np.uint8)
    partner = matrix.pattern.matched_pairs(matching.matched, weak)
    if kept.size:
        partner[np.isin(partner, kept)] = partner[kept] = -1
    return partner


def _seconds_of_delays(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> float:
    """What delayed pivots are expected to add to the time of a factorization."""
    if not _weak_diagonals(matrix, scaling).any():
        return 0.0
    large = matrix.core.large_entries(
        scaling.scale, _LEAST_PIVOT, threads_for(matrix.entries, options)
    )
    order, partner = matrix.pattern.with_delays(structure.order, large)
    delayed = matrix.pattern.fronts(order, partner, 0).predict()
    extra = factor_seconds(delayed) - factor_seconds(structure.prediction)
    return _CASCADE * extra
