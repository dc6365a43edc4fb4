"""Why a matrix is refused, in words that name the entry."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._types import Array, DType, epsilon
from .matrix import Matrix, row_structure


def _nonzeros(matrix: Any, triangle: str | None) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are read."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        entries = scipy.sparse.coo_array(matrix)
        rows, columns, values = entries.row, entries.col, entries.data
    read = values != 0
    if triangle is not None:
        read &= rows >= columns if triangle == "lower" else rows <= columns
    return rows[read], columns[read], values[read]


def not_finite_error(matrix: Any, dtype: DType, triangle: str | None, name: str) -> ValueError:
    rows, columns, values = _nonzeros(matrix, triangle)
    with np.errstate(over="ignore"):
        first = np.argmin(np.isfinite(values.astype(dtype)))
    return ValueError(
        f"{name}[{rows[first]}, {columns[first]}] is {values[first]}: {name} must be finite "
        f"in {dtype}, with no NaN or infinity"
    )


def lone_triangle(matrix: Any) -> str | None:
    """The triangle that holds all nonzeros, if one does."""
    if isinstance(matrix, np.ndarray):
        below, above = scipy.linalg.bandwidth(matrix)
    else:
        rows, columns, _ = _nonzeros(matrix, None)
        below, above = (rows > columns).any(), (rows < columns).any()
    return "lower" if not above else "upper" if not below else None


def asymmetry_error(matrix: Any, nearest: Matrix, tried_both: bool, name: str) -> ValueError:
    """`nearest` is the symmetric or Hermitian copy that differs least from the caller's matrix."""
    check, is_complex = nearest.core.check, nearest.dtype.kind == "c"
    assert check.asymmetric_entry is not None
    row, column = sorted(check.asymmetric_entry)
    if tried_both:
        claim = "neither symmetric nor Hermitian"
    else:
        claim = "not Hermitian" if is_complex and nearest.hermitian else "not symmetric"
    if row == column:
        return ValueError(
            f"{name} is {claim}: {name}[{row}, {row}] = {matrix[row, row]} is not real"
        )
    structure = row_structure(nearest)
    is_rearranged = structure and (structure.negated or structure.dirichlet.size)
    dense = isinstance(matrix, np.ndarray)
    advice = f"use an LU solver, such as scipy.{'linalg.solve' if dense else 'sparse.linalg.splu'}"
    if stored := lone_triangle(matrix):
        advice = (
            f'only its {stored} triangle is stored, so pass triangle="{stored}" if that stands for '
            "the whole; a matrix that is itself triangular needs a triangular solver"
        )
    elif check.asymmetry < epsilon(nearest.dtype) ** 0.25 and not is_rearranged:
        transpose = f"{name}.conj().T" if is_complex and nearest.hermitian else f"{name}.T"
        advice = f"if that is rounding error, pass ({name} + {transpose}) / 2; otherwise {advice}"
    return ValueError(
        f"{name} is {claim}: {name}[{row}, {column}] = {matrix[row, column]} but "
        f"{name}[{column}, {row}] = {matrix[column, row]}; {advice}"
    )


def detect_from_triangle(matrix: Any, triangle: str, name: str) -> bool:
    """Whether one triangle of a complex matrix stands for a Hermitian one, if it can be told."""
    rows, columns, values = _nonzeros(matrix, triangle)
    if not values.imag.any() or not np.isfinite(values).all():
        return True
    diagonal = values[rows == columns]
    if (np.abs(diagonal.imag) > np.sqrt(np.finfo(values.dtype).eps) * np.abs(diagonal)).any():
        return False
    raise ValueError(
        f"one triangle of the complex {name} does not tell whether it is Hermitian or symmetric: "
        "pass hermitian=True or hermitian=False"
    )
