// Tells the entries of a Schur complement that may be nothing but rounding error.
//
// Entry (i, j) is v_i^H A v_j, where v_i is row i of the inverse of L. Elimination perturbs
// A(p, q) by about eps sqrt(w_p w_q), with w the diagonal of |L||D||L^H|, and so this entry by
// about eps sqrt(n_i n_j), with n_i = sum_p |v_i(p)|^2 w_p. Each row carries its w, and a few
// random probes inv(L) (sqrt(w) g) whose mean square estimates the rest of n. A change of scaling
// multiplies an entry and its noise alike: what is small without cancellation is never zero.
#pragma once

#include <limits>

#include "dense/random.hpp"
#include "dense/settings.hpp"
#include "simd/kernels.hpp"

namespace rcp {

template <class T>
struct Noise {
  T* data;  // w (the sum of its real and imaginary parts), then the probes
  Index stride;

  T& at(int q, Index i) const { return data[q * stride + i]; }
  double cancelled(Index i) const { return double{real_part(at(0, i))} + imaginary_part(at(0, i)); }

  double amplified(Index i) const {
    double probes = 0;
#pragma GCC unroll 4
    for (int q = 1; q <= kProbes; ++q) probes += squared_modulus(at(q, i));
    return cancelled(i) + probes * (1.0 / kProbes);
  }

  // The cap spares what has lost few digits, where the estimate is large or has overflowed.
  RCP_INLINE bool hides(double size, Index i, Index j, const PivotSettings& settings) const {
    if (size < std::numeric_limits<Real<T>>::min()) return true;
    const double w_i = cancelled(i), w_j = cancelled(j);
    if (!(size < settings.zero_cap * std::max(w_i, w_j))) return false;
    return size < settings.zero_cap * std::sqrt(w_i) * std::sqrt(w_j) &&
           !(size > settings.zero_tolerance * std::sqrt(amplified(i)) * std::sqrt(amplified(j)));
  }

  // Which row of a 2x2 pivot may be rounding error, or -1. The reciprocal of an entry of the
  // inverse is the change that would make the block singular.
  RCP_INLINE Index doubtful_of_two(Index i, Index j, const T* inverse,
                                   const PivotSettings& settings) const {
    const double most =
        std::max({magnitude(inverse[0]), magnitude(inverse[1]), magnitude(inverse[3])});
    const double level = std::max(settings.zero_cap * std::max(cancelled(i), cancelled(j)),
                                  double{std::numeric_limits<Real<T>>::min()});
    if (most * level < 1) return -1;
    if (hides(1.0 / magnitude(inverse[0]), i, i, settings)) return i;
    if (hides(1.0 / magnitude(inverse[3]), j, j, settings)) return j;
    if (!hides(1.0 / magnitude(inverse[1]), i, j, settings)) return -1;
    return amplified(i) < amplified(j) ? j : i;
  }

  // The ratio of a 2x2 pivot's noise to the pivot.
  double amplification(Index i, Index j, const T* inverse) const {
    const double first = amplified(i), second = amplified(j), coupling = magnitude(inverse[1]);
    return first * magnitude(inverse[0]) + second * magnitude(inverse[3]) +
           2 * std::sqrt(first * coupling * second * coupling);
  }

  // The probes' values at a pivot row: what came down to it, plus its own random share.
  void probe(Index i, double pivot_weight, std::uint64_t bits, T* values) const {
    const double deviation = std::sqrt(3 * (cancelled(i) + pivot_weight)) * 0x1p-15;
#pragma GCC unroll 4
    for (int q = 0; q < kProbes; ++q, bits >>= 16) {
      values[q] = at(1 + q, i) + static_cast<Real<T>>(static_cast<std::int16_t>(bits) * deviation);
    }
  }

  void swap(Index i, Index j) const {
#pragma GCC unroll 4
    for (int q = 0; q < kNoiseRows; ++q) std::swap(at(q, i), at(q, j));
  }
};

}  // namespace rcp
