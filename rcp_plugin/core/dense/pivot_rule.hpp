// The simplified Bunch-Kaufman rule, and the threshold test that a sparse front adds to it.
#pragma once

#include <limits>

#include "columns.hpp"
#include "dense/noise.hpp"
#include "double_double.hpp"

namespace rcp {

inline constexpr double kAlpha = 0.70710678118654752;
// A column is given up for its partner if that holds an entry this many times larger. Then
// |L| <= (kAlpha + kMoveFactor) / (1 - kAlpha^2) < 9.5 in the candidates' rows, for any sketch.
inline constexpr double kMoveFactor = 4;

// A column of the current Schur complement.
template <class T>
struct Candidate {
  Index place;
  T* entries;  // with zero in place of the diagonal
  T diagonal;
  Real<T> peak;        // the largest magnitude in the other candidates' rows
  Real<T> peak_below;  // and in the rows that cannot be pivots
};

enum class Choice { kFirst, kSecond, kBoth, kMoveToSecond };

// `k` is the column that the sketch chose. `partner()` computes the column r of its largest entry,
// whose modulus is `lambda`.
template <class T, class Partner>
Choice simplified_bunch_kaufman(const Candidate<T>& k, double lambda, Partner partner) {
  if (modulus(k.diagonal) >= kAlpha * lambda) return Choice::kFirst;
  const Candidate<T>& r = partner();
  if (r.peak > kMoveFactor * lambda) return Choice::kMoveToSecond;
  if (modulus(r.diagonal) >= kAlpha * lambda) return Choice::kSecond;
  return Choice::kBoth;
}

// Whether a block is shaped like those that the rule takes as a 2x2 pivot. A product that leaves
// the range fails.
template <class T>
RCP_INLINE bool is_two_by_two_pivot(T a, T b, T c) {
  const Real<T> lambda = modulus(b), first = modulus(a), second = modulus(c);
  return first * second < Real<T>(kAlpha * kAlpha) * lambda * lambda &&
         std::max(first, second) <= kMoveFactor * lambda &&
         lambda <= std::numeric_limits<Real<T>>::max();
}

// Whether a diagonal entry can be a pivot with no search: it reaches the `least` that the threshold
// test asks, and is well clear of rounding error.
template <class T>
RCP_INLINE bool is_sound_pivot(T d, double least, const Noise<T>& noise, Index row,
                               const PivotSettings& settings) {
  const Real<T> size = magnitude(d);
  return size >= least && is_finite(d) && !noise.hides(size, row, row, settings);
}

// The inverse of [[a, mirrored(b)], [b, c]] by rows. The rule makes |a c| < |b|^2 / 2, so the
// determinant relative to |b|^2 is safely computed, and a Hermitian block has one sign of each.
template <class T>
RCP_INLINE void invert_two_by_two(T a, T b, T c, bool hermitian, T* inverse) {
  const Real<T> shrink = 1 / modulus(b);
  a *= shrink, b *= shrink, c *= shrink;
  const T factor = reciprocal(a * c - b * mirrored(b, hermitian)) * shrink;
  inverse[0] = c * factor;
  inverse[1] = -mirrored(b, hermitian) * factor;
  inverse[2] = -b * factor;
  inverse[3] = a * factor;
}

template <class T>
bool passes_threshold(const Candidate<T>& k, double threshold) {
  return modulus(k.diagonal) >= threshold * k.peak_below;
}

// For a 2x2 pivot whose columns have these peaks below.
template <class T>
bool passes_threshold(Real<T> first, Real<T> second, const T* inverse, double threshold) {
  const auto bound = [&](int c) {
    return first * modulus(inverse[c]) + second * modulus(inverse[2 + c]);
  };
  return threshold * std::max(bound(0), bound(1)) <= 1;
}

}  // namespace rcp
