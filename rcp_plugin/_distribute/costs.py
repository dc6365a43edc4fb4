"""The rates behind the mapping, and behind the choice to spread at all. See also `_cost_model`."""

from types import SimpleNamespace
from typing import Any, cast

from .. import _core
from .._cost_model import factor_seconds
from .._types import Array

# A front: setting it up, and handing an entry of its contribution to the parent on the same rank.
_SECONDS_PER_FRONT = 4e-7
_SECONDS_PER_PASSED_ENTRY = 1e-9
# Handing such an entry to a shared front, at about 3 GB/s between ranks.
_SECONDS_PER_SENT_ENTRY = 4e-9
# Panels follow one another: each entry of L is updated by the panel before, factored and sent.
_PANEL_SECONDS_PER_ENTRY = 1.2e-8
# The messages and the Python of a shared front, whatever its size.
_SECONDS_PER_SHARED_FRONT = 1e-3
# That is never counted as more than this share of the whole, or no small tree could be divided.
_MOST_SHARE_OF_A_FRONT = 1 / 400

# Rank 0, for each entry of the matrix: checking and scaling it, and then gathering and dealing it.
_LOAD_SECONDS_PER_ENTRY = 2e-8
_DEAL_SECONDS_PER_ENTRY = 4e-8
_SECONDS_PER_RANK = 1e-4
# The solves of a smaller factorization would lose more to messages than it gains.
_LEAST_SECONDS_SAVED = 0.05

# A narrow block makes a slow update, and few blocks leave ranks waiting.
_NARROWEST, _WIDEST = 96, 256
_BLOCKS_OF_A_RANK = 6


def front_seconds(flops: Array, entries: Array, passed: Array) -> Array:
    each: Any = cast("_core.Prediction", SimpleNamespace(flops=flops, entries=entries))
    return factor_seconds(each) + passed * _SECONDS_PER_PASSED_ENTRY + _SECONDS_PER_FRONT


def panel_seconds(entries: Array) -> Array:
    return entries * _PANEL_SECONDS_PER_ENTRY


def handover_seconds(entries: float) -> float:
    return entries * _SECONDS_PER_SENT_ENTRY


def shared_seconds(seconds: float, unshared: float, ranks: int) -> float:
    return float(unshared + (seconds - unshared) / ranks)


def shared_front_overhead(serial_seconds: float) -> float:
    return min(_SECONDS_PER_SHARED_FRONT, serial_seconds * _MOST_SHARE_OF_A_FRONT)


def shared_block_width(size: int, ranks: int) -> int:
    return min(max(size // (_BLOCKS_OF_A_RANK * ranks), _NARROWEST), _WIDEST)


def rank_zero_seconds(entries: int, ranks: int) -> float:
    dealing = entries * _DEAL_SECONDS_PER_ENTRY + ranks * _SECONDS_PER_RANK
    return entries * _LOAD_SECONDS_PER_ENTRY + (dealing if ranks > 1 else 0)


def may_be_worth_spreading(prediction: _core.Prediction) -> bool:
    return factor_seconds(prediction) > _LEAST_SECONDS_SAVED


def is_worth_spreading(seconds_saved: float, entries: int, ranks: int) -> bool:
    added = rank_zero_seconds(entries, ranks) - rank_zero_seconds(entries, 1)
    return seconds_saved - added > _LEAST_SECONDS_SAVED
