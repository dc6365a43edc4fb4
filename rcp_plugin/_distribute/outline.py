"""What a refactorization learns from the last factors, without the memory of their L."""

import copy
from types import SimpleNamespace
from typing import Any, cast

from .. import _core
from .._factor.numeric import Memo, NumericFactor


def outline_of(factors: NumericFactor) -> NumericFactor:
    core, outline = factors.core, copy.copy(factors)
    # The core's own summary is a view that would keep it alive.
    summary = _copied(core.summary)
    summary.counts = _copied(core.summary.counts)
    pivots = SimpleNamespace(
        summary=summary, permutation=core.permutation().copy, below=core.below().copy
    )
    outline.core, outline.weak = cast("_core.Factor", pivots), None
    outline.memo = Memo(structural_nullity=factors.memo.structural_nullity)
    return outline


def _copied(record: Any) -> SimpleNamespace:
    names = [name for name in dir(record) if not name.startswith("_")]
    return SimpleNamespace(**{name: getattr(record, name) for name in names})
