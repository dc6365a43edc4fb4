// What the caller decides about pivoting, and what the kernel reports back.
#pragma once

#include <algorithm>
#include <cstdint>

#include "index.hpp"

namespace rcp {

struct PivotSettings {
  bool hermitian = true;
  double threshold = 0.01;  // |L| <= 1 / threshold in the rows that are not candidates
  double zero_tolerance = 0, zero_cap = 0;  // see dense/noise.hpp
  int sketch_size = 5;
  Index block_size = 0;  // 0: chosen from the front's order
  int pivot_batch = 1;
  std::uint64_t seed = 0;
};

struct PivotCounts {
  Offset two_by_two = 0, delayed = 0, sketch_refreshes = 0, column_moves = 0;
  Offset dependent = 0;  // see multifrontal/dependent_columns.hpp
  Offset dropped = 0;    // nonzeros in pivot columns that were taken for rounding error
  double largest_multiplier = 0;

  void add(const PivotCounts& other) {
    two_by_two += other.two_by_two;
    delayed += other.delayed;
    dependent += other.dependent;
    dropped += other.dropped;
    sketch_refreshes += other.sketch_refreshes;
    column_moves += other.column_moves;
    largest_multiplier = std::max(largest_multiplier, other.largest_multiplier);
  }
};

}  // namespace rcp
