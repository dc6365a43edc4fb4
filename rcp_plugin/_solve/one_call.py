"""Small checked solves as one call into the core, where Python would take most of the time.

Each function returns None for whatever is unusual, and the general path then has its turn.
"""

import functools
from typing import Any

import numpy as np

from .. import _core
from .._cost_model import LARGEST_DENSE_CALL, MOST_ENTRIES_OF_A_CALL, MOST_FLOPS_OF_A_CALL
from .._factor.elimination import default_settings
from .._factor.numeric import NumericFactor
from .._input.arrays import contiguous
from .._input.load import IS_TRANSPOSED
from .._types import Array

_REAL, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)
_COMPILED = {
    getattr(_core, kind + scalar)
    for kind in ("Factor", "ReplayedFactor", "DenseMatrix", "SparseMatrix")
    for scalar in ("Float64", "Complex128")
}
_settings = functools.lru_cache(maxsize=256)(default_settings)


def solved_at_once(A: Any, b: Any) -> Array | None:
    """With the default options."""
    if type(b) is not np.ndarray or not (size := b.size) or b.shape not in ((size,), (size, 1)):
        return None
    transposed, dtype = IS_TRANSPOSED.get(type(A)), b.dtype
    if transposed is None and type(A) is not np.ndarray:
        return None
    if A.shape != (size, size) or A.dtype != dtype or dtype not in (_REAL, _COMPLEX):
        return None
    x, vector = None, contiguous(b, dtype).ravel()
    if transposed is None:
        if size <= LARGEST_DENSE_CALL:
            x = _core.solve_dense(contiguous(A, dtype), vector, _settings(size))
    elif dtype == _REAL and A.data.size + size <= MOST_ENTRIES_OF_A_CALL:
        starts, columns = A.indptr, A.indices
        if starts.dtype != np.int32 or columns.dtype != np.int32:
            starts, columns = (np.clip(v, -1, 2**30).astype(np.int32) for v in (starts, columns))
        arrays = contiguous(A.data, dtype), starts, columns
        x = _core.solve_sparse(*arrays, transposed, vector, _settings(size), MOST_FLOPS_OF_A_CALL)
    return x if x is None or b.ndim == 1 else x[:, None]


def solved_with_factors(factors: object, b: Any) -> Array | None:
    """With the bits of the general path."""
    if type(b) is not np.ndarray or type(factors) is not NumericFactor:
        return None
    matrix, options = factors.matrix, factors.options
    if b.shape != (matrix.size,) or not b.dtype == matrix.dtype == factors.dtype:
        return None
    is_plain = matrix.original is None and options.zero_tol is None and factors.scaling is not None
    is_serial = factors.entries + matrix.entries < MOST_ENTRIES_OF_A_CALL and factors.threads == 1
    if not (is_plain and is_serial and {type(factors.eliminated), type(matrix.core)} <= _COMPILED):
        return None
    vector = contiguous(b, b.dtype)
    held: Any = factors.eliminated
    return _core.solve_factored(held, matrix.core, factors.scale, vector)


def plain_pass(factors: object, b: Any) -> Array | None:
    """`apply_inverse` for a vector that is ready for it."""
    if type(b) is not np.ndarray or type(factors) is not NumericFactor:
        return None
    matrix, flags = factors.matrix, b.flags
    if (
        b.shape != (matrix.size,)
        or b.dtype != matrix.dtype
        or not (flags.c_contiguous and flags.aligned)
    ):
        return None
    if matrix.original is not None or factors.nullity or factors.is_mixed:
        return None
    x, is_finite = factors.apply(b[:, None])
    return x.ravel() if is_finite else None
