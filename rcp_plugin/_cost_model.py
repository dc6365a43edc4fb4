"""Every rate behind a choice by predicted time, and the predictions made from them.

The times are rough, for one core of about 2 GHz, and only their ratios matter. They are fixed, not
measured at run time, so that a choice does not depend on the machine or on its number of threads.
The C++ side has its own in core/cost_model.hpp.
"""

import math

from . import _core
from ._types import Array

# A factorization: its arithmetic, and moving each entry of L through the fronts.
FLOPS_PER_SECOND = 4e10
_SECONDS_PER_FACTOR_ENTRY = 1e-8

# Nested dissection, for each level of its recursion. Ordering the leaves counts as two more.
_DISSECTION_SECONDS_PER_VERTEX = 2e-7
_DISSECTION_SECONDS_PER_ENTRY = 1.3e-8
_LEAF_LEVELS = 2
# The shares of minimum degree's flops and entries that it typically saves.
_FLOPS_SAVED, _ENTRIES_SAVED = 0.5, 0.15
# What a pattern that is analysed or refactored is expected to be used for.
MANY_FACTORIZATIONS = 20

# For each entry of the matrix: a maximum product matching, and ordering the matched pairs anew.
MATCHING_SECONDS_PER_ENTRY = 1e-7
PAIRING_SECONDS_PER_ENTRY = 5e-8
# Likewise: planning the fronts for a known order, and a whole analysis.
LEARNING_SECONDS_PER_ENTRY = 8e-8
ANALYSIS_SECONDS_PER_ENTRY = 2.5e-7
# Delays cause further delays, and a front tries each column several times before it gives up.
DELAY_CASCADE = 3
# Even in one dense front, this many delayed columns take about a millisecond.
FEW_DELAYS = 300

# Work for threads is counted in numbers passed over. Fewer than this take less time than waking a
# thread; a number stands for this many flops, and a sparse row for this many numbers.
LEAST_SHARED_WORK = 30_000
FLOPS_PER_NUMBER = 40
NUMBERS_PER_SPARSE_ROW, NUMBERS_PER_REPLAYED_ROW = 30, 2

# A replay: for each node, entry of L and update. Its lists take this many replays to make, and in
# fronts a node would take this long. Its passes have one thread, so it must do much of the work.
_REPLAY_SECONDS = 6e-9, 2e-9, 7e-10
_REPLAYS_TO_PLAN = 5
_NODE_IN_FRONTS_SECONDS = 7e-8
_LEAST_REPLAY_GAIN = 0.1
# More entries of L in a row leave too little to a replay, and its lists count in 32 bits.
_MOST_REPLAYED_ENTRIES_OF_A_ROW, _MOST_REPLAYED_ENTRIES = 32, 2**27
# Finding out for certain takes a tenth of a factorization, which a single one should rarely waste.
_MOST_IF_USED_ONCE = 22

# Up to these, a solve is one call into the core, on one thread and with the plainest analysis.
LARGEST_DENSE_CALL = 300
MOST_ENTRIES_OF_A_CALL, MOST_FLOPS_OF_A_CALL = 30_000, 4e7

# Delays have piled up if they cost this many factorizations, and more than some milliseconds.
_PILED_UP, _LEAST_PILE_SECONDS = 10, 0.01

# Null vectors: a pass takes this many columns in about the time of two, and making a vector
# accurate takes this many flops for each entry of L.
_VECTORS_IN_A_PASS = 8
_FLOPS_OF_A_VECTOR = 160
# Entries of L and of the vectors, times the vectors: about a millisecond.
_BRIEF_WORK = 5e5


def factor_seconds(counts: _core.Prediction | _core.FactorSummary) -> float:
    return counts.flops / FLOPS_PER_SECOND + counts.entries * _SECONDS_PER_FACTOR_ENTRY


def may_be_worth_replaying(size: int, entries: int, factorizations: int) -> bool:
    of_a_row = _MOST_REPLAYED_ENTRIES_OF_A_ROW if factorizations > 1 else _MOST_IF_USED_ONCE
    return 0 < entries <= min(of_a_row * size, _MOST_REPLAYED_ENTRIES)


def replay_seconds(prediction: _core.Prediction) -> float:
    """Of the replayed nodes alone."""
    counts = prediction.replayed_nodes, prediction.replayed_entries, prediction.updates
    return sum(rate * count for rate, count in zip(_REPLAY_SECONDS, counts, strict=True))


def is_worth_replaying(prediction: _core.Prediction, factorizations: int) -> bool:
    replayed, entries = replay_seconds(prediction), prediction.replayed_entries
    in_fronts = (
        prediction.replayed_nodes * _NODE_IN_FRONTS_SECONDS + entries * _SECONDS_PER_FACTOR_ENTRY
    )
    saved = in_fronts - replayed * (1 + _REPLAYS_TO_PLAN / (factorizations + 2))
    return saved > _LEAST_REPLAY_GAIN * (factor_seconds(prediction) + in_fronts)


def dissection_seconds(vertices: int, entries: int, leaf_size: int) -> float:
    level = _DISSECTION_SECONDS_PER_VERTEX * vertices + _DISSECTION_SECONDS_PER_ENTRY * entries
    return level * (math.log2(max(vertices / leaf_size, 1)) + _LEAF_LEVELS)


def seconds_saved_by_dissection(flops: float, entries: int) -> float:
    """In one factorization, which has these flops and entries of L by minimum degree."""
    arithmetic = _FLOPS_SAVED * flops / FLOPS_PER_SECOND
    return arithmetic + _ENTRIES_SAVED * entries * _SECONDS_PER_FACTOR_ENTRY


def piled_up_flops(prediction: _core.Prediction) -> float:
    return max(_PILED_UP * factor_seconds(prediction), _LEAST_PILE_SECONDS) * FLOPS_PER_SECOND


def are_few_vectors(vectors: int, size: int, entries: int, flops: float) -> bool:
    """Whether forming them all takes little time, or no longer than a factorization."""
    work = vectors * (entries + size * vectors)
    return vectors <= _VECTORS_IN_A_PASS or work <= max(_BRIEF_WORK, flops / _FLOPS_OF_A_VECTOR)


# For several ranks: the mapping of fronts to them, and whether to use them at all.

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
    moving = entries * _SECONDS_PER_FACTOR_ENTRY + passed * _SECONDS_PER_PASSED_ENTRY
    return flops / FLOPS_PER_SECOND + moving + _SECONDS_PER_FRONT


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


def tolerable_delay_flops(last_delay_flops: float, last_seconds: float, entries: int) -> float:
    """For new values on an old analysis. Beyond that, analysing anew and starting again pays."""
    seconds = max(ANALYSIS_SECONDS_PER_ENTRY * entries, last_seconds)
    return 2 * last_delay_flops + seconds * FLOPS_PER_SECOND


def is_worth_spreading(seconds_saved: float, entries: int, ranks: int) -> bool:
    added = rank_zero_seconds(entries, ranks) - rank_zero_seconds(entries, 1)
    return seconds_saved - added > _LEAST_SECONDS_SAVED


# Low-rank updates: the choice between a correction and a new elimination.

# For each entry of inv(L) U: copying it and one pass with it, and its product with a new column.
_SECONDS_PER_SOLVED_ENTRY, _SECONDS_PER_PRODUCT = 5e-9, 1e-9
# For each entry of L, and each column in a block of them.
_SECONDS_PER_SUBSTITUTION = 1e-10
# Times the cube of the number of terms.
_INVERSION_SECONDS = 2e-10
# Forming the sum and reading it: at the least, and for each of its entries.
_LEAST_SECONDS, _SECONDS_PER_SUMMED_ENTRY = 1e-3, 6e-8

# A column is long if its outer product has more entries than so many for each row of the matrix,
# and than the second number.
_ENTRIES_FOR_A_ROW, _FEW_ENTRIES = 16, 10_000


def correction_seconds(pending: int, solved_entries: int, new: int, factor_entries: int) -> float:
    """What a correction adds to one update and one pass."""
    old = solved_entries * (_SECONDS_PER_SOLVED_ENTRY + new * _SECONDS_PER_PRODUCT)
    substitution = (new - 1) * factor_entries * _SECONDS_PER_SUBSTITUTION
    return old + substitution + (pending + new) ** 3 * _INVERSION_SECONDS


def reelimination_seconds(last: _core.FactorSummary, entries: int) -> float:
    return factor_seconds(last) + _LEAST_SECONDS + entries * _SECONDS_PER_SUMMED_ENTRY


def belongs_in_border(lengths: Array, size: int) -> Array:
    """For columns of U with so many nonzeros. Very many long ones are cheaper as a dense block."""
    is_long = lengths**2 > max(_ENTRIES_FOR_A_ROW * size, _FEW_ENTRIES)
    return is_long & (4 * lengths[is_long].sum() <= lengths.max(initial=0) ** 2)
