// The work array in which a small front is assembled whole and eliminated, and which stays in the
// cache. The pivots are chosen in dense/planned_order.hpp, and by a search where that gives up.
#pragma once

#include "dense/kernel.hpp"

namespace rcp {

inline constexpr Index kSmallFront = 96;  // rows

template <class T>
class SmallFrontSpace {
 public:
  explicit SmallFrontSpace(const PivotSettings& settings)
      : settings_(settings), storage_(sizeof(T) * (2 * kEntries + kThresholds)) {
    T* const base = storage_.as<T>();
    front_.noise = base;
    front_.products = base + kEntries;
    first_below_ = base + 2 * kEntries + kSmallFront;
    std::fill(first_below_ - kSmallFront, first_below_,
              in_every_part<T>(std::max(1 / kLargestMultiplier, settings.threshold)));
    std::fill_n(first_below_, kThresholds - kSmallFront, in_every_part<T>(settings.threshold));
  }

  // A front of zeros. It holds all its columns, not only the candidates'.
  RCP_INLINE const SmallFront<T>& start(Index size, Index candidates, Index* labels,
                                        BlockDiagonal<T> d) {
    front_.stride = SmallFront<T>::stride_for(size);
    front_.a = front_.noise + kNoiseRows * front_.stride;
    front_.thresholds = first_below_ - candidates;
    front_.size = size, front_.candidates = candidates;
    front_.labels = labels, front_.d = d, front_.hermitian = settings_.hermitian;
    kernels_.clear_small(front_);
    return front_;
  }

  RCP_INLINE Front<T> as_front() const {
    return {Columns<T>::rectangle(front_.a, front_.stride),
            front_.size,
            front_.candidates,
            front_.labels,
            front_.d,
            {front_.noise, front_.stride}};
  }

  // Returns the number of pivots. The other candidates' columns are left up to date.
  RCP_INLINE Index eliminate(RcpKernel<T>& kernel, TeamThread& thread) {
    // A root takes what no other front could, so there the rank is left to complete pivoting.
    if (front_.size == front_.candidates && front_.size > kTinyRoot)
      return search(0, kernel, thread);
    const PlannedOutcome planned = take_planned();
    return planned.needs_search ? search(planned.pivots, kernel, thread) : planned.pivots;
  }

  RCP_INLINE PlannedOutcome take_planned() {
    return kernels_.eliminate_small(front_, settings_, counts);
  }

  RCP_INLINE void store(Index pivots, const SmallOutput<T>& out) {
    const double multiplier = kernels_.store_small(front_, pivots, out);
    counts.largest_multiplier = std::max(counts.largest_multiplier, multiplier);
  }

  PivotCounts counts;

 private:
  // Of magnitudes, so that complex moduli too stay below the 9.5 of the pivot rule.
  static constexpr double kLargestMultiplier = 6;
  static constexpr Index kTinyRoot = 8;  // of which a matrix may have thousands
  static constexpr Index kEntries = (kNoiseRows + kSmallFront + 1) * kSmallFront;
  static constexpr Index kThresholds = 2 * kSmallFront + kCacheLine / sizeof(T);

  [[gnu::noinline]] Index search(Index done, RcpKernel<T>& kernel, TeamThread& thread) {
    const Index pivots = kernel.factorize(as_front(), settings_.threshold, thread, done);
    for (Index p = done; p < pivots; ++p) form_products(p);
    return pivots;
  }

  void form_products(Index p) {
    const bool hermitian = settings_.hermitian;
    const BlockDiagonal<T> d = front_.d;
    const bool is_second = p > 0 && d.below[p - 1] != T{};
    const Index other = is_second ? p - 1 : d.below[p] != T{} ? p + 1 : p;
    const T coupling = is_second ? d.below[other] : mirrored(d.below[p], hermitian);
    const T *own = front_.a + p * front_.stride, *paired = front_.a + other * front_.stride;
    for (Index i = front_.candidates; i < front_.size; ++i) {
      front_.products[p * front_.stride + i] =
          d.diagonal[p] * mirrored(own[i], hermitian) + coupling * mirrored(paired[i], hermitian);
    }
  }

  const PivotSettings& settings_;
  const Kernels<T>& kernels_ = kernels<T>();
  Block storage_;
  T* first_below_;  // in the thresholds
  SmallFront<T> front_{};
};

}  // namespace rcp
