"""Every rate behind a choice by predicted time, and the predictions made from them.

The times are rough, for one core of about 2 GHz, and only their ratios matter. They are fixed, not
measured at run time, so that a choice does not depend on the machine or on its number of threads.
The C++ side has its own in core/cost_model.hpp.
"""

import math

from . import _core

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
NUMBERS_PER_SPARSE_ROW = 30

# Null vectors: a pass takes this many columns in about the time of two, and testing a suspect pivot
# takes this many flops for each entry of L.
_SUSPECTS_IN_A_PASS = 8
_FLOPS_TO_TEST = 16
# Entries of L and of the vectors, times the vectors: some milliseconds, and about a second.
_BRIEF_WORK = 5e6
_TOLERABLE_WORK = 1e9


def factor_seconds(counts: _core.Prediction | _core.FactorSummary) -> float:
    return counts.flops / FLOPS_PER_SECOND + counts.entries * _SECONDS_PER_FACTOR_ENTRY


def dissection_seconds(vertices: int, entries: int, leaf_size: int) -> float:
    level = _DISSECTION_SECONDS_PER_VERTEX * vertices + _DISSECTION_SECONDS_PER_ENTRY * entries
    return level * (math.log2(max(vertices / leaf_size, 1)) + _LEAF_LEVELS)


def seconds_saved_by_dissection(flops: float, entries: int) -> float:
    """In one factorization, which has these flops and entries of L by minimum degree."""
    arithmetic = _FLOPS_SAVED * flops / FLOPS_PER_SECOND
    return arithmetic + _ENTRIES_SAVED * entries * _SECONDS_PER_FACTOR_ENTRY


def are_few_suspects(suspects: int, size: int, entries: int, flops: float) -> bool:
    """Whether testing each suspect pivot takes no longer than a sample, or a factorization."""
    work = suspects * (entries + size * suspects)
    return suspects <= _SUSPECTS_IN_A_PASS or work <= max(_BRIEF_WORK, flops / _FLOPS_TO_TEST)


def is_null_basis_cheap(nullity: int, size: int, entries: int, flops: float) -> bool:
    """Whether a basis of the null space takes little time, or no more than a factorization."""
    return nullity * (entries + size * nullity) <= max(_TOLERABLE_WORK, flops)
