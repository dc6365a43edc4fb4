// Takes the pivots of a small front in their planned order, as far as that is as safe as a search.
//
// Every pivot passes the threshold test, keeps L within the kernel's own bound in the candidates'
// rows, is well clear of rounding error, and shows no growth. What is left goes to the kernel.
#pragma once

#include <utility>

#include "dense/panel.hpp"

namespace rcp {

inline constexpr Index kSmallFront = 96;  // rows

template <class T>
class PlannedPivots {
 public:
  explicit PlannedPivots(const PivotSettings& settings)
      : settings_(settings), storage_(sizeof(T) * (2 * kEntries + kThresholds)) {
    T* const base = storage_.as<T>();
    whole_.noise = base;
    whole_.products = base + kEntries;
    whole_.hermitian = settings.hermitian;
    first_below_ = base + 2 * kEntries + kSmallFront;
    std::fill(first_below_ - kSmallFront, first_below_,
              in_every_part<T>(std::max(1 / kLargestMultiplier, settings.threshold)));
    std::fill_n(first_below_, kThresholds - kSmallFront, in_every_part<T>(settings.threshold));
  }

  // A front of zeros. It holds all its columns, not only the candidates'.
  const Front<T>& start(Index size, Index candidates, Index* labels, BlockDiagonal<T> d) {
    const Index stride = (size + kLine - 1) & -kLine;
    whole_.a = whole_.noise + kNoiseRows * stride;
    whole_.thresholds = first_below_ - candidates;
    whole_.stride = stride, whole_.size = size, whole_.candidates = candidates;
    // The last column's vectors may reach one line further.
    std::fill_n(whole_.noise, (kNoiseRows + size) * stride + kLine, T{});
    front_ = {Columns<T>::rectangle(whole_.a, stride),
              size,
              candidates,
              labels,
              d,
              {whole_.noise, stride}};
    next_ = 0;
    return front_;
  }

  // Returns the number of pivots. The other candidates' columns are left up to date.
  Index eliminate() {
    const Index candidates = front_.candidates;
    if (candidates == 0) return 0;
    largest_pivot_ = candidates > kTooFewToGrow
                         ? kMostGrowth * kernels_.largest(whole_.a, 0, candidates * whole_.stride)
                         : std::numeric_limits<Real<T>>::max();
    least_ = kernels_.least_pivot(whole_, 0, 1);
    Index open = candidates, at_last_round = 0;
    while (next_ < candidates) {
      if (try_alone() || try_with_partner()) continue;
      if (next_ + 1 < open) {
        exchange(next_, --open);
        least_ = kernels_.least_pivot(whole_, next_, next_ + 1);
      } else if (next_ > at_last_round && next_ + 1 < candidates) {
        // The pivots since may have mended the columns that failed.
        at_last_round = next_, open = candidates;
      } else {
        break;
      }
    }
    return next_;
  }

  // Whether a search could do other than delay all that eliminate() has left.
  bool needs_search() const {
    if (next_ == front_.candidates) return false;
    if (next_ + 1 < front_.candidates) return true;
    const double size = magnitude(diagonal(next_));
    const bool fails = size < least_ && least_ <= std::numeric_limits<Real<T>>::max();
    if (front_.noise.cancelled(next_) == 0)
      return !(fails && least_ >= std::numeric_limits<Real<T>>::min());
    return !fails || is_noise(size, next_, next_);
  }

  // Copies out L, and the Schur complement and the noise of the rows that are left, unless that is
  // null. The pivots beyond eliminate()'s are those of a search.
  void store(Index pivots, Columns<T> l, Columns<T> schur, T* noise) {
    for (Index p = next_; p < pivots; ++p) form_products(p);
    const double multiplier = kernels_.store_small(whole_, pivots, l, schur, noise);
    counts.largest_multiplier = std::max(counts.largest_multiplier, multiplier);
  }

  PivotCounts counts;

 private:
  // Of magnitudes, so that complex moduli too stay below the 9.5 of the pivot rule.
  static constexpr double kLargestMultiplier = 6;
  // Of a pivot, over the largest entry that the candidates' columns began with.
  static constexpr Real<T> kMostGrowth = 32;
  static constexpr Index kTooFewToGrow = 4;  // by more than the threshold test allows in two steps
  static constexpr Index kLine = kCacheLine / sizeof(T);
  static constexpr Index kEntries = (kNoiseRows + kSmallFront + 1) * kSmallFront;
  static constexpr Index kThresholds = 2 * kSmallFront + kLine;

  T& at(Index i, Index j) const { return whole_.a[j * whole_.stride + i]; }
  T diagonal(Index j) const { return settings_.hermitian ? T(std::real(at(j, j))) : at(j, j); }
  bool is_noise(double size, Index i, Index j) const {
    return front_.noise.hides(size, i, j, settings_);
  }

  bool try_alone() {
    const Index j = next_;
    const T d = diagonal(j);
    const Real<T> size = magnitude(d);
    if (!(size >= least_ && size <= largest_pivot_ && is_finite(d)) || is_noise(size, j, j))
      return false;
    front_.d.diagonal[j] = d;
    front_.d.below[j] = T{};
    pivot_.size = 1;
    pivot_.inverse[0] = reciprocal(d);
    counts.record_amplification(front_.noise.amplified(j) * magnitude(pivot_.inverse[0]));
    weigh(0, std::abs(d));
    return apply();
  }

  // With the candidate across the column's largest entry: the two together, or that one first.
  bool try_with_partner() {
    const Index j = next_;
    if (j + 1 == front_.candidates) return false;
    Index partner = j + 1;
    for (Index i = j + 2; i < front_.candidates; ++i) {
      if (magnitude(at(i, j)) > magnitude(at(partner, j))) partner = i;
    }
    if (at(partner, j) == T{}) return false;
    exchange(j + 1, partner);
    if (try_both()) return true;
    exchange(j, j + 1);
    least_ = kernels_.least_pivot(whole_, j, j + 1);
    if (try_alone()) return true;
    exchange(j, j + 1);
    least_ = kernels_.least_pivot(whole_, j, j + 1);
    return false;
  }

  bool try_both() {
    const Index j = next_;
    const T a = diagonal(j), b = at(j + 1, j), c = diagonal(j + 1);
    const Real<T> lambda = std::abs(b), sizes[2] = {std::abs(a), std::abs(c)};
    // As the pivot rule would have it. A product that leaves the range fails the test.
    if (!(sizes[0] * sizes[1] < Real<T>(kAlpha * kAlpha) * lambda * lambda &&
          std::max(sizes[0], sizes[1]) <= kMoveFactor * lambda && lambda <= largest_pivot_))
      return false;
    invert_two_by_two(a, b, c, settings_.hermitian, pivot_.inverse);
    const Real<T> least[2] = {kernels_.least_pivot(whole_, j, j + 2),
                              kernels_.least_pivot(whole_, j + 1, j + 2)};
    if (!passes_threshold(least[0], least[1], pivot_.inverse, 1)) return false;
    if (front_.noise.doubtful_of_two(j, j + 1, pivot_.inverse, settings_) >= 0) return false;
    counts.record_amplification(front_.noise.amplification(j, j + 1, pivot_.inverse));
    ++counts.two_by_two;
    front_.d.diagonal[j] = a, front_.d.diagonal[j + 1] = c;
    front_.d.below[j] = b, front_.d.below[j + 1] = T{};
    pivot_.size = 2;
    for (int k = 0; k < 2; ++k) weigh(k, sizes[k] + lambda);
    apply();
    at(j + 1, j) = T{};
    return true;
  }

  void weigh(int k, Real<T> weight) {
    pivot_.weights[k] = weight;
    front_.noise.probe(next_ + k, weight, random_bits(settings_.seed, front_.labels[next_ + k]),
                       pivot_.probes + k * kProbes);
  }

  bool apply() {
    pivot_.place = next_;
    least_ = kernels_.eliminate_small(whole_, pivot_);
    next_ += pivot_.size;
    return true;
  }

  // A symmetric swap, for near <= far.
  void exchange(Index near, Index far) {
    if (near == far) return;
    counts.delay_flops += cost::kExchangeInFlops;
    const bool hermitian = settings_.hermitian;
    for (Index j = 0; j < near; ++j) std::swap(at(near, j), at(far, j));
    std::swap(at(near, near), at(far, far));
    for (Index j = near + 1; j < far; ++j)
      at(j, near) =
          mirrored(std::exchange(at(far, j), mirrored(at(j, near), hermitian)), hermitian);
    at(far, near) = mirrored(at(far, near), hermitian);
    for (Index i = far + 1; i < front_.size; ++i) std::swap(at(i, near), at(i, far));
    std::swap(front_.labels[near], front_.labels[far]);
    front_.noise.swap(near, far);
  }

  void form_products(Index p) {
    const bool hermitian = settings_.hermitian;
    const BlockDiagonal<T> d = front_.d;
    const bool is_second = p > 0 && d.below[p - 1] != T{};
    const Index other = is_second ? p - 1 : d.below[p] != T{} ? p + 1 : p;
    const T coupling = is_second ? d.below[other] : mirrored(d.below[p], hermitian);
    for (Index i = front_.candidates; i < front_.size; ++i) {
      whole_.products[p * whole_.stride + i] = d.diagonal[p] * mirrored(at(i, p), hermitian) +
                                               coupling * mirrored(at(i, other), hermitian);
    }
  }

  const PivotSettings& settings_;
  const Kernels<T>& kernels_ = kernels<T>();
  Block storage_;
  T* first_below_;  // in the thresholds
  SmallFront<T> whole_{};
  Front<T> front_{};
  SmallPivot<T> pivot_{};
  Index next_ = 0;
  Real<T> least_ = 0;  // what a 1x1 pivot in column next_ must reach
  Real<T> largest_pivot_ = 0;
};

}  // namespace rcp
