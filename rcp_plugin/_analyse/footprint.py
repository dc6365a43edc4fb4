"""The bytes that a matrix, its analysis and its factors are predicted to take."""

from .. import _core
from .._types import DType
from .ordering import Structure

_INDEX, _OFFSET, _REAL = 4, 8, 8
# The vectors of a checked solve with one right-hand side.
_NUMBERS_TO_SOLVE = 16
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
    pattern, prediction = structure.pattern, structure.prediction
    size, entries = pattern.size, pattern.entries
    factoring = prediction.work_bytes(factors.itemsize) + _BYTES_OF_A_FRONT * prediction.fronts
    factored = prediction.factor_bytes(factors.itemsize) + max(factoring, of_solving(size, dtype))
    matching = _MATCHING_BYTES_PER_ENTRY * entries + _MATCHING_BYTES_PER_ROW * size
    ordering = _core.dissection_bytes(size, entries)
    most = max(factored, ordering, matching if is_matched else 0)
    return of_matrix(size, pattern, dtype) + of_analysis(structure) + most


def _of_pattern(pattern: _core.Pattern) -> int:
    return 2 * (_INDEX * pattern.entries + _OFFSET * pattern.size) + pattern.given_bytes
