"""What a refactorization learns from the last factors, without the memory of their L."""

import dataclasses
from types import SimpleNamespace
from typing import Any, cast

from .. import _core
from .._factor.numeric import NumericFactor

# Finding the order of the pivots would take longer than these bytes are worth.
_NOT_WORTH_FREEING = 10_000


def outline_of(factors: NumericFactor) -> NumericFactor:
    if factors.bytes < _NOT_WORTH_FREEING:
        return factors
    core = factors.core
    # The core's own summary is a view that would keep it alive.
    summary = _copied(core.summary)
    summary.counts = _copied(core.summary.counts)
    pivots = SimpleNamespace(
        summary=summary, permutation=core.permutation().copy, below=core.below().copy
    )
    return dataclasses.replace(factors, eliminated=cast("_core.Factor", pivots))


def _copied(record: Any) -> SimpleNamespace:
    names = [name for name in dir(record) if not name.startswith("_")]
    return SimpleNamespace(**{name: getattr(record, name) for name in names})
