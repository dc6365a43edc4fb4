// Symmetric equilibration in the maximum norm (Ruiz), by powers of two.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

#include "index.hpp"

namespace rcp {

// The power of two s for which s^2 x lies in [1/2, 2), for a positive x.
inline double inverse_root(double x) {
  std::uint64_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  const int biased = static_cast<int>(bits >> 52);
  const int exponent = biased == 0 ? std::ilogb(x) : biased - 1023;
  bits = static_cast<std::uint64_t>(1023 - ((exponent + 1) >> 1)) << 52;
  std::memcpy(&x, &bits, sizeof bits);
  return x;
}

// Improves `scale`. `maxima` are the largest magnitudes in the rows of S A S, and
// `measure(scale, maxima)` finds them anew. The result has every nonzero row's between 1/16 and 2.
template <class Measure>
void equilibrate(std::vector<double> maxima, double* scale, Measure measure) {
  // Each pass halves the logarithm of the worst imbalance, and numbers span 2^2098 at most.
  constexpr int kMostPasses = 16;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    if (pass > 0) measure(scale, maxima.data());
    double least = std::numeric_limits<double>::infinity(), most = 0;
    for (std::size_t i = 0; i < maxima.size(); ++i) {
      const double top = maxima[i];
      if (top == 0) continue;
      least = std::min(least, top);
      most = std::max(most, top);
      scale[i] = std::min(scale[i] * inverse_root(top), 0x1p1000);
    }
    // No new maximum is below sqrt(least / most) / 2, so the last pass needs no measuring.
    if (most <= 16 * least) return;
  }
}

}  // namespace rcp
