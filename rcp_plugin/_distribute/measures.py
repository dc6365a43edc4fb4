"""The core's measures of a step of refinement, for vectors whose rows are on many ranks.

All that they need of the whole vectors is some largest entries. So the few rows that hold those
stand for all others, and the core's own functions do the rest.
"""

from typing import Any

import numpy as np

from .. import _core
from .._types import Array, Scale
from .layout import RowLayout
from .ranks import Part, Ranks

_Rows = tuple[Array, Array, Array]


class SpreadKernels:
    def __init__(self, layout: RowLayout) -> None:
        self._layout = layout

    def backward_error(
        self, x: Any, b: Any, residual: Any, bound: Any, row_maxima: Scale, scale: Scale
    ) -> tuple[float, float]:
        layout, blocks = self._layout, (x, b, residual, bound)
        if not layout.is_spread(x):
            x, b, residual, bound = map(np.asarray, blocks)
            return _core.backward_error(x, b, residual, bound, row_maxima, scale)
        keys = layout.constant(row_maxima), layout.constant(scale)
        found = layout.ranks.run(_own_largest_rows, ((part, *keys) for part in layout.parts(x)))
        largest = _largest_rows(*map(np.concatenate, zip(*found, strict=True)))
        shares = ((own, *keys, largest) for own in zip(*map(layout.parts, blocks), strict=True))
        errors = np.max(layout.ranks.run(_backward_error, shares), axis=0)
        return float(errors[0]), float(errors[1])

    def add_correction(self, x: Any, correction: Any, scale: Scale) -> tuple[float, float, float]:
        layout = self._layout
        if not layout.is_spread(correction):
            return _core.add_correction(np.asarray(x), np.asarray(correction), scale)
        keys = correction.handle.key, layout.constant(scale)
        found = layout.ranks.run(_add_correction, ((part, *keys) for part in layout.parts(x)))
        return _core.add_correction(*map(np.concatenate, zip(*found, strict=True)))


def _places_of_largest(scale: Scale, weights: Scale, *blocks: Array) -> Array:
    """The rows with the largest weight, and with each column's largest entry, scaled or not."""
    if not scale.size:
        return np.empty(0, np.intp)
    places = [weights.argmax(axis=0, keepdims=True)]
    for block in blocks:
        sizes = np.abs(block.real)
        if block.dtype.kind == "c":
            sizes = np.maximum(sizes, np.abs(block.imag))  # as the core measures them
        with np.errstate(all="ignore"):
            places += [sizes.argmax(axis=0), (sizes / scale[:, None]).argmax(axis=0)]
    return np.unique(np.concatenate(places))


def _largest_rows(x: Array, row_maxima: Scale, scale: Scale) -> _Rows:
    places = _places_of_largest(scale, row_maxima, x)
    return x[places], row_maxima[places], scale[places]


def _own_largest_rows(ranks: Ranks, x: Part, maxima_key: int, scale_key: int) -> _Rows:
    return _largest_rows(ranks.own(x), ranks.kept[maxima_key], ranks.kept[scale_key])


def _backward_error(
    ranks: Ranks, parts: tuple[Part, ...], maxima_key: int, scale_key: int, largest: _Rows
) -> tuple[float, float]:
    """The largest rows are added with no residual.

    The core takes more rows to leave more rounding, so the componentwise error can come out larger
    than the whole vector's. That can only cost a further step.
    """
    x, *others = map(ranks.own, parts)
    x, row_maxima, scale = map(
        np.concatenate,
        zip((x, ranks.kept[maxima_key], ranks.kept[scale_key]), largest, strict=True),
    )
    b, residual, bound = (np.pad(block, ((0, len(largest[0])), (0, 0))) for block in others)
    return _core.backward_error(x, b, residual, bound, row_maxima, scale)


def _add_correction(ranks: Ranks, part: Part, key: int, scale_key: int) -> _Rows:
    x, correction, scale = ranks.own(part), ranks.kept[key], ranks.kept[scale_key]
    with np.errstate(all="ignore"):
        ranks.kept[key] = improved = x + correction
    places = _places_of_largest(scale, scale, correction, improved)
    return x[places], correction[places], scale[places]
