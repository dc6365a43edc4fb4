"""What finished factors keep, which counts against the limit of every later call on them."""

from contextlib import AbstractContextManager

import numpy as np

from .._input.budget import spending
from .numeric import NumericFactor


def spending_beside(factors: NumericFactor, what: str) -> AbstractContextManager[None]:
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
    if isinstance(value, tuple):
        return sum(_bytes_of(part, seen) for part in value)
    return value.nbytes if isinstance(value, np.ndarray) else getattr(value, "held_bytes", 0)
