// Symmetric equilibration in the maximum norm (Ruiz), by powers of two.
#pragma once

#include "runtime/memory.hpp"
#include "simd/kernels.hpp"

namespace rcp {

// Improves `scale`. `maxima` are the largest magnitudes in the rows of S A S, and
// `measure(scale, maxima)` finds them anew. The result has every nonzero row's between
// 1 / (4 sqrt(tolerance)) and 2.
template <class Measure>
void equilibrate(double* maxima, Index size, double* scale, Measure measure,
                 double tolerance = 16) {
  // Each pass halves the logarithm of the worst imbalance, and numbers span 2^2098 at most.
  constexpr int kMostPasses = 16;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    if (pass > 0) measure(scale, maxima);
    const auto [least, most] = kernels<double>().rebalance(maxima, size, scale);
    // No new maximum is below sqrt(least / most) / 2, so the last pass needs no measuring.
    if (most <= tolerance * least) return;
  }
}

template <class Measure>
void equilibrate(Vector<double> maxima, double* scale, Measure measure, double tolerance = 16) {
  equilibrate(maxima.data(), static_cast<Index>(maxima.size()), scale, measure, tolerance);
}

}  // namespace rcp
