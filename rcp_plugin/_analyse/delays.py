"""Foresees the pivots that weak diagonal entries will delay, and what is worth doing about them."""

import numpy as np

from .._cost_model import (
    DELAY_CASCADE,
    MATCHING_SECONDS_PER_ENTRY,
    PAIRING_SECONDS_PER_ENTRY,
    factor_seconds,
)
from .._input.matrix import SparseMatrix
from .._input.options import Options
from .._input.resources import threads_for
from .._scale.scaling import Scaling, diagonal_sizes
from .._types import Array, Indices
from .ordering import Structure

# A scaled entry below this is expected to fail the threshold test.
_LEAST_PIVOT = 0.01


def worth_matching(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> bool:
    return (
        _seconds_of_delays(matrix, scaling, structure, options)
        > MATCHING_SECONDS_PER_ENTRY * matrix.entries
    )


def worth_pairing(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> bool:
    return (
        _seconds_of_delays(matrix, scaling, structure, options)
        > PAIRING_SECONDS_PER_ENTRY * matrix.entries
    )


def count_weak_diagonals(matrix: SparseMatrix, scaling: Scaling) -> int:
    return int(np.count_nonzero(_weak_diagonals(matrix, scaling)))


def _weak_diagonals(matrix: SparseMatrix, scaling: Scaling) -> Array:
    return diagonal_sizes(matrix, scaling.scale) < _LEAST_PIVOT


def matched_pairs(matrix: SparseMatrix, matching: Scaling, kept: Indices) -> Indices:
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
    delayed = matrix.pattern.fronts(order, partner, 0, threads=structure.threads).predict()
    extra = factor_seconds(delayed) - factor_seconds(structure.prediction)
    return DELAY_CASCADE * extra
