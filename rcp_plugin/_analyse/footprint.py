"""The bytes that a matrix, its analysis and its factors are predicted to take."""

from .. import _core
from .._types import DType, in_double, in_single
from .compression import bits_of_a_part
from .ordering import Structure

_INDEX, _OFFSET, _REAL = 4, 8, 8
# The vectors of a checked solve with one right-hand side.
_NUMBERS_TO_SOLVE = 16
# And those of the steps that refine a solution from compressed factors.
_NUMBERS_OF_KRYLOV = 30
# The two packed copies of a dense panel, the sketch and the kernel's other columns.
_DENSE_NUMBERS_PER_ROW = 160
# Rows that pad the columns of a dense array.
_PADDING = 16
# What threads share about each front until all are finished.
_BYTES_OF_A_FRONT = 40
# A matching's costs and candidates, and its searches.
_MATCHING_BYTES_PER_ENTRY, _MATCHING_BYTES_PER_ROW = 32, 120


def of_matrix(size: int, pattern: _core.Pattern | None, dtype: DType) -> int:
    """The solver's own copy, with the row maxima and a scale. The pattern is the analysis's."""
    entries = size * (size + _PADDING) if pattern is None else pattern.entries
    return entries * dtype.itemsize + 2 * _REAL * size


def of_analysis(structure: Structure) -> int:
    pattern, prediction = structure.pattern, structure.prediction
    # The order, the fronts' own, the pairs, and a matching with its scale.
    vectors = (4 * _INDEX + _REAL) * pattern.size + 3 * _INDEX * prediction.fronts
    return _of_pattern(pattern) + vectors + prediction.tree_bytes(pattern.entries)


def of_solving(size: int, dtype: DType) -> int:
    return _NUMBERS_TO_SOLVE * dtype.itemsize * size


def dense_peak(size: int, dtype: DType, factors: DType) -> int:
    # Factors of the matrix's own type lie in its array.
    entries = 0 if factors == dtype else size * (size + _PADDING) // 2
    work = (entries + _DENSE_NUMBERS_PER_ROW * size) * factors.itemsize
    return of_matrix(size, None, dtype) + work + of_solving(size, dtype)


def sparse_peak(structure: Structure, is_matched: bool, dtype: DType, factors: DType) -> int:
    prediction, size = structure.prediction, structure.pattern.size
    factoring = prediction.work_bytes(factors.itemsize) + _BYTES_OF_A_FRONT * prediction.fronts
    factored = prediction.factor_bytes(factors.itemsize) + max(factoring, of_solving(size, dtype))
    return _peak(structure, is_matched, dtype, factored)


def compressed_peak(structure: Structure, is_matched: bool, dtype: DType, tolerance: float) -> int:
    prediction, size, single = structure.prediction, structure.pattern.size, in_single(dtype)
    values = prediction.entries * single.itemsize
    tiles = values * bits_of_a_part(tolerance, prediction.entries / max(size, 1) + 1) / 32
    # Beside its tiles, the factor has its indices, and D in both precisions.
    factor = prediction.factor_bytes(0) + 5 * in_double(dtype).itemsize * size
    factoring = prediction.work_bytes(single.itemsize) + _BYTES_OF_A_FRONT * prediction.fronts
    solving = (_NUMBERS_TO_SOLVE + _NUMBERS_OF_KRYLOV) * in_double(dtype).itemsize * size
    return _peak(structure, is_matched, dtype, int(factor + tiles + max(factoring, solving)))


def _peak(structure: Structure, is_matched: bool, dtype: DType, factored: int) -> int:
    size, entries = structure.pattern.size, structure.pattern.entries
    matching = _MATCHING_BYTES_PER_ENTRY * entries + _MATCHING_BYTES_PER_ROW * size
    most = max(factored, _core.dissection_bytes(size, entries), matching if is_matched else 0)
    return of_matrix(size, structure.pattern, dtype) + of_analysis(structure) + most


def _of_pattern(pattern: _core.Pattern) -> int:
    return 2 * (_INDEX * pattern.entries + _OFFSET * pattern.size) + pattern.given_bytes
