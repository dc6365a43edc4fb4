"""What finished factors keep, which counts against the limit of every later call on them."""

from contextlib import AbstractContextManager

import numpy as np
import scipy.sparse

from .._input.budget import spending
from .._refine.factors import Factors
from .numeric import NumericFactor


def spending_beside(factors: Factors, what: str) -> AbstractContextManager[None]:
    return spending(factors.options, what, lambda: _bytes_of(factors, set()))


def _bytes_of(value: object, seen: set[int]) -> int:
    """Fall-backs share the matrix and the analysis, which count once."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, NumericFactor):
        parts = (
            value.matrix,
            value.symbolic,
            value.eliminated,
            value.scale,
            *value.derived.values(),
        )
        return sum(_bytes_of(part, seen) for part in parts)
    if isinstance(value, scipy.sparse.sparray):
        return value.data.nbytes + value.indices.nbytes + value.indptr.nbytes
    if isinstance(others := getattr(value, "held_parts", value), tuple):
        return sum(_bytes_of(part, seen) for part in others)
    return value.nbytes if isinstance(value, np.ndarray) else getattr(value, "held_bytes", 0)
