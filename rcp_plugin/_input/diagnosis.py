"""Why a matrix is refused, in words that name the entry. Nothing here needs to be fast."""

from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, DType, epsilon, working_type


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


def asymmetry_error(
    matrix: Any, failures: list[tuple[float, bool, tuple[int, int] | None]], name: str
) -> ValueError:
    """`failures` has the asymmetry, `hermitian` and the worst entry of each symmetry tried."""
    asymmetry, hermitian, entry = min(failures, key=lambda failure: failure[0])
    assert entry is not None
    row, column = sorted(entry)
    is_complex = matrix.dtype.kind == "c"
    if len(failures) > 1:
        claim = "neither symmetric nor Hermitian"
    else:
        claim = "not Hermitian" if is_complex and hermitian else "not symmetric"
    if row == column:
        return ValueError(
            f"{name} is {claim}: {name}[{row}, {row}] = {matrix[row, row]} is not real"
        )
    rows, columns, _ = _nonzeros(matrix, None)
    if (rows >= columns).all() or (rows <= columns).all():
        stored = "lower" if (rows >= columns).all() else "upper"
        advice = f'only its {stored} triangle is stored, so pass triangle="{stored}"'
    elif asymmetry < epsilon(working_type(matrix.dtype, name)) ** 0.25:
        transpose = f"{name}.conj().T" if is_complex and hermitian else f"{name}.T"
        advice = f"if that is rounding error, pass ({name} + {transpose}) / 2 or name a triangle="
    else:
        advice = 'to read one triangle only, pass triangle="lower" or "upper"'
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
