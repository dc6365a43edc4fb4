"""Entries of the inverse, by selected inversion, and the diagonal of the pseudo-inverse.

The matrix that is meant may be a leading part of the factored one: see `_solve/update/border.py`.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .. import _core
from .._errors import SingularMatrixError
from .._factor.elimination import threads_to_factor
from .._factor.numeric import NumericFactor
from .._input.entries import ranges
from .._input.matrix import row_structure
from .._input.unsymmetric import RowStructure
from .._types import Array, Indices, epsilon
from .accurate import accurate_factors, unrefined_accuracy, warn_of_error
from .doubled import asymmetry_matters, doubled
from .doubt import warn_if_rank_is_in_doubt
from .pseudo import projected_diagonal


def inverse_diagonal(factors: NumericFactor, size: int, pseudo: bool) -> Array:
    own, order = factors, factors.matrix.size
    if asymmetry_matters(factors):
        factors = doubled(factors)
    if not pseudo:
        _require_regular(factors, order, size)
    result = "the pseudo-inverse" if factors.nullity else "the inverse"
    warn_if_rank_is_in_doubt(own, result)
    factors = accurate_factors(factors, result)
    rows = np.arange(factors.matrix.size, dtype=np.int32)
    diagonal = _of_symmetric_matrix(factors, rows, rows)
    with np.errstate(all="ignore"):
        if structure := row_structure(factors.matrix):
            diagonal *= structure.signs
        if factors.nullity:
            diagonal, cancellation = projected_diagonal(factors, diagonal, rows % order < size)
            error, line = cancellation * epsilon(factors.dtype), unrefined_accuracy(factors.dtype)
            if error > line:
                warn_of_error(result, error, line)
        if factors.matrix.hermitian and not (factors.nullity and structure):
            diagonal = diagonal.real
        return _finite(diagonal[:size].astype(factors.dtype))


def inverse_entries(factors: NumericFactor, size: int, rows: Indices, columns: Indices) -> Array:
    own, order = factors, factors.matrix.size
    if has_skew_part := asymmetry_matters(factors, off_diagonal=True):
        factors = doubled(factors)
        rows, columns = np.r_[rows, rows + np.int32(order)], np.r_[columns, columns]
    _require_regular(factors, order, size)
    warn_if_rank_is_in_doubt(own, "the inverse")
    factors = accurate_factors(factors, "the inverse")
    with np.errstate(all="ignore"):
        if structure := row_structure(factors.matrix):
            values = _with_structure(factors, structure, rows, columns)
        else:
            values = _of_symmetric_matrix(factors, rows, columns)
        return _finite(np.add(*np.split(values, 2)) if has_skew_part else values)


def _require_regular(factors: NumericFactor, order: int, size: int) -> None:
    """The factors are those of a matrix of that order, or of its double."""
    if factors.nullity:
        rank = size - math.ceil(factors.nullity * order / factors.matrix.size)
        raise SingularMatrixError(
            f"the matrix has no inverse: its rank is {rank} of {size}. "
            "lstsq(b) applies its pseudo-inverse, and inverse_diagonal(pseudo=True) gives the "
            "diagonal of that"
        )


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise OverflowError(f"the inverse overflows {values.dtype}")
    return values


def _of_symmetric_matrix(factors: NumericFactor, rows: Indices, columns: Indices) -> Array:
    threads = threads_to_factor(factors.symbolic, factors.options)
    return _core.inverse_entries(factors.core, factors.scale, rows, columns, threads)


def _with_structure(
    factors: NumericFactor, structure: RowStructure, rows: Indices, columns: Indices
) -> Array:
    """An entry in a Dirichlet row or column is a sum of several of the symmetric matrix."""
    identity = scipy.sparse.eye_array(factors.matrix.size, dtype=factors.dtype, format="csr")
    signs = structure.signs[columns]
    of_row, rows, left = _terms((identity - structure.after).tocsr(), rows)
    of_column, columns, right = _terms((identity - structure.before).T.tocsr(), columns[of_row])
    terms = _of_symmetric_matrix(factors, rows[of_column], columns) * left[of_column] * right
    sums = np.zeros(signs.size, factors.dtype)
    np.add.at(sums, of_row[of_column], terms)
    return sums * signs


def _terms(matrix: Any, rows: Indices) -> tuple[Array, Indices, Array]:
    """For each entry in these rows: which of them it is in, its column and its value."""
    counts = np.diff(matrix.indptr)[rows]
    places = ranges(matrix.indptr[rows], counts)
    owners = np.repeat(np.arange(rows.size), counts)
    return owners, matrix.indices[places].astype(np.int32), matrix.data[places]
