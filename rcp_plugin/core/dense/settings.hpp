// What the caller decides about pivoting, and what the kernel reports back.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <exception>

#include "index.hpp"

namespace rcp {

// Of an elimination. A wide one has twice the digits of the matrix, and rounds L and D to those.
enum class Precision { kSingle, kOwn, kWide };

struct PivotSettings {
  bool hermitian = true;
  double threshold = 0.01;  // |L| <= 1 / threshold in the rows that are not candidates
  double zero_tolerance = 0, zero_cap = 0;  // see dense/noise.hpp
  // Whether entries at the noise level are set to zero. If not, no entry is changed: a column whose
  // pivot is at that level is left out of the factorization, for the caller to judge.
  bool drops_noise = false;
  int sketch_size = 5;
  Index block_size = 0;  // 0: chosen from the front's order
  int pivot_batch = 1;
  std::uint64_t seed = 0;
  // The eps of the matrix's entries, if the elimination is in a wider type: see RcpKernel.
  double input_rounding = 0;
  double compression = 0;              // if positive, the tolerance of core/compress/tiles.hpp
  double most_delay_flops = HUGE_VAL;  // in PivotCounts; beyond it, TooManyDelays is thrown
};

struct TooManyDelays : std::exception {};

struct PivotCounts {
  Offset two_by_two = 0, delayed = 0, sketch_refreshes = 0, column_moves = 0;
  Offset delay_flops = 0;  // the time that delayed columns have added to the fronts, as flops
  // Zero pivots that depend on later pivots too, so that their rows of L are incomplete.
  Offset dependent = 0;
  double largest_multiplier = 0;
  // The largest ratio of a pivot's noise, in units of eps, to the pivot: a condition estimate.
  double amplification = 0;

  void record_amplification(double ratio) {
    if (!(ratio <= amplification)) amplification = ratio > 0 ? ratio : HUGE_VAL;
  }

  void add(const PivotCounts& other) {
    two_by_two += other.two_by_two;
    delayed += other.delayed;
    delay_flops += other.delay_flops;
    dependent += other.dependent;
    sketch_refreshes += other.sketch_refreshes;
    column_moves += other.column_moves;
    largest_multiplier = std::max(largest_multiplier, other.largest_multiplier);
    amplification = std::max(amplification, other.amplification);
  }
};

}  // namespace rcp
