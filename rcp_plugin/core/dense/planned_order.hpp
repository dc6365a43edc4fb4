// Takes the pivots of a small front in their planned order, for as long as they pass the tests of
// pivot_rule.hpp and show no growth. What is left goes to the kernel's search.
#pragma once

#include "cost_model.hpp"
#include "dense/pivot_rule.hpp"

namespace rcp {

// `Steps` has the loops over the front's rows: see simd/small_front_steps.hpp.
template <class T, class Steps>
class PlannedOrder {
 public:
  PlannedOrder(const SmallFront<T>& front, const PivotSettings& settings, PivotCounts& counts)
      : steps_(front, settings.seed), settings_(settings), counts_(counts) {}

  PlannedOutcome eliminate() {
    const Index candidates = steps_.front.candidates;
    if (candidates > kTooFewToGrow) largest_pivot_ = kMostGrowth * steps_.largest_of_candidates();
    Index open = candidates, at_last_round = 0;
    while (next_ < candidates) {
      if (try_alone() || try_with_partner()) continue;
      if (next_ + 1 < open) {
        exchange(next_, --open);
      } else if (next_ > at_last_round && next_ + 1 < candidates) {
        // The pivots since may have mended the columns that failed.
        at_last_round = next_, open = candidates;
      } else {
        return {next_, needs_search()};
      }
    }
    return {next_, false};
  }

 private:
  // Of a pivot, over the largest entry that the candidates' columns began with.
  static constexpr Real<T> kMostGrowth = 32;
  static constexpr Index kTooFewToGrow = 4;  // by more than the threshold test allows in two steps
  static constexpr Real<T> kLeast = std::numeric_limits<Real<T>>::min(),
                           kMost = std::numeric_limits<Real<T>>::max();

  T diagonal(Index j) const { return on_diagonal(steps_.at(j, j), steps_.front.hermitian); }

  // Whether a search could do other than delay all that is left.
  bool needs_search() const {
    if (next_ + 1 < steps_.front.candidates) return true;
    const Real<T> size = magnitude(diagonal(next_)), least = steps_.least_pivot(next_, next_ + 1);
    const bool fails = size < least && least <= kMost;
    if (steps_.noise.cancelled(next_) == 0) return !(fails && least >= kLeast);
    return !fails || steps_.noise.hides(size, next_, next_, settings_);
  }

  bool try_alone() {
    const Index j = next_;
    const T d = diagonal(j);
    if (!is_sound_pivot(d, steps_.least_pivot(j, j + 1), steps_.noise, j, settings_) ||
        magnitude(d) > largest_pivot_)
      return false;
    const T inverse = reciprocal(d);
    counts_.record_amplification(steps_.noise.amplified(j) * magnitude(inverse));
    steps_.front.d.diagonal[j] = d;
    steps_.front.d.below[j] = T{};
    steps_.template eliminate<1>(next_++, {inverse}, {modulus(d)});
    return true;
  }

  // With the candidate across the column's largest entry: the two together, or that one first.
  bool try_with_partner() {
    const Index j = next_;
    if (j + 1 == steps_.front.candidates) return false;
    Index partner = j + 1;
    for (Index i = j + 2; i < steps_.front.candidates; ++i) {
      if (magnitude(steps_.at(i, j)) > magnitude(steps_.at(partner, j))) partner = i;
    }
    if (steps_.at(partner, j) == T{}) return false;
    exchange(j + 1, partner);
    if (try_both()) return true;
    exchange(j, j + 1);
    if (try_alone()) return true;
    exchange(j, j + 1);
    return false;
  }

  bool try_both() {
    const Index j = next_;
    const T a = diagonal(j), b = steps_.at(j + 1, j), c = diagonal(j + 1);
    const Real<T> lambda = modulus(b);
    if (!is_two_by_two_pivot(a, b, c) || lambda > largest_pivot_) return false;
    T inverse[4];
    invert_two_by_two(a, b, c, steps_.front.hermitian, inverse);
    if (!passes_threshold(steps_.least_pivot(j, j + 2), steps_.least_pivot(j + 1, j + 2), inverse,
                          1.0) ||
        steps_.noise.doubtful_of_two(j, j + 1, inverse, settings_) >= 0)
      return false;
    counts_.record_amplification(steps_.noise.amplification(j, j + 1, inverse));
    ++counts_.two_by_two;
    const BlockDiagonal<T> d = steps_.front.d;
    d.diagonal[j] = a, d.diagonal[j + 1] = c;
    d.below[j] = b, d.below[j + 1] = T{};
    steps_.template eliminate<2>(j, inverse, {modulus(a) + lambda, modulus(c) + lambda});
    next_ += 2;
    return true;
  }

  void exchange(Index near, Index far) {
    if (near == far) return;
    counts_.delay_flops += cost::kExchangeInFlops;
    steps_.exchange(near, far);
  }

  const Steps steps_;
  const PivotSettings& settings_;
  PivotCounts& counts_;
  Index next_ = 0;
  Real<T> largest_pivot_ = kMost;
};

}  // namespace rcp
