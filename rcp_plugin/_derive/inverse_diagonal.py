"""The diagonal of the inverse, by selected inversion."""

import numpy as np

from .._factor.elimination import threads_to_factor
from .._factor.numeric import NumericFactor
from .._input.matrix import row_structure
from .._types import Array


def inverse_diagonal(factors: NumericFactor) -> Array:
    matrix = factors.matrix
    diagonal = factors.core.inverse_diagonal(threads_to_factor(factors.symbolic, factors.options))
    with np.errstate(all="ignore"):
        diagonal = diagonal * factors.scale * factors.scale
        if matrix.hermitian:
            diagonal = diagonal.real
        if structure := row_structure(matrix):
            diagonal = diagonal * structure.signs
        diagonal = diagonal.astype(factors.dtype)
    if not np.isfinite(diagonal).all():
        raise OverflowError(f"the inverse overflows {factors.dtype}")
    return diagonal
