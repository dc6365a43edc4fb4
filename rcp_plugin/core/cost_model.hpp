// The costs behind the shape of the assembly tree and its division among threads. They are rough,
// and only their ratios matter. The Python side has its own in _cost_model.py.
#pragma once

#include "index.hpp"

namespace rcp::cost {

// Merging supernodes: nanoseconds, for a factorization and a few solves. Merging less stores fewer
// zeros in the same time, but leaves the pivots less choice, and a plain pass less accurate.
inline constexpr double kFront = 400;            // setting up a front, whatever its size
inline constexpr double kPassedEntry = 1;        // handing an entry of a contribution to the parent
inline constexpr double kStoredEntry = 20;       // an entry of L, in the pivot steps and the solves
inline constexpr double kMultiplication = 0.05;  // in the level-3 update

// Beyond so many rows below its pivot, a column is quicker in a front than by a list of updates.
inline constexpr Index kWidestReplayed = 18;
// Replayed nodes are divided among threads in runs of this many updates; a row counts as a few.
inline constexpr Offset kRunInUpdates = 40000, kReplayedRowInUpdates = 5;

// Dividing the tree: for a factorization in flops, and for a solve in entries of L.
inline constexpr double kFrontInFlops = 10000, kFrontEntryInFlops = 30;
inline constexpr double kSupernodeInEntries = 60;

// A delayed column in a front, beyond its arithmetic: as flops, for itself and for each entry.
inline constexpr double kDelayInFlops = 40000, kDelayedEntryInFlops = 200;
inline constexpr Offset kExchangeInFlops = 4000;       // of two rows of a small front
inline constexpr Offset kFailedReplayInFlops = 15000;  // a front in place of a replayed node

// A matrix of up to so many entries stays near enough that fetching ahead only costs time.
inline constexpr Offset kCachedEntries = 60000;

// The least work that is worth handing to another thread.
inline constexpr Offset kAssemblyGrain = 20000;      // entries of a front
inline constexpr Offset kUpdateGrain = 150000;       // multiplications
inline constexpr Offset kSubstitutionGrain = 10000;  // entries of L
inline constexpr Offset kFinishingGrain = 500;       // rows of a finished factorization
inline constexpr Offset kStackGrain = 40000;         // entries of a stack of matrices
inline constexpr Offset kMatrixGrain = 4000;         // entries of a sparse matrix

}  // namespace rcp::cost
