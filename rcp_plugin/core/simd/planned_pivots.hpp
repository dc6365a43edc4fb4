// Takes the pivots of a small front in their planned order, as far as that is as safe as a search.
//
// Every pivot passes the threshold test, keeps L within the kernel's own bound in the candidates'
// rows, is well clear of rounding error, and shows no growth. What is left goes to the kernel.
//
// A pivot step moves only whole, aligned vectors: a load that overlaps an earlier store in part has
// to wait for it, and in so short a column that would be most of the time.
#pragma once

#include <limits>

#include "cost_model.hpp"
#include "dense/noise.hpp"
#include "dense/pivot_rule.hpp"
#include "simd/small_front.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

// `Vectors` is as in with_vectors().
template <class T, int Vectors>
class PlannedPivots {
  using S = Simd<T>;
  using Vector = typename S::Vector;

 public:
  PlannedPivots(const SmallFront<T>& front, const PivotSettings& settings, PivotCounts& counts)
      : front_(with_known_stride<Vectors>(front)),
        noise_{front_.noise, front_.stride},
        settings_(settings),
        counts_(counts) {}

  PlannedOutcome eliminate() {
    const Index candidates = front_.candidates;
    if (candidates > kTooFewToGrow) largest_pivot_ = kMostGrowth * largest_of_candidates();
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

  T* column(Index j) const { return front_.a + j * front_.stride; }
  T& at(Index i, Index j) const { return column(j)[i]; }
  T diagonal(Index j) const { return front_.hermitian ? T(std::real(at(j, j))) : at(j, j); }

  // Calls body(i, load) for each vector with rows from `from` on; load(x) gives zero above those.
  template <class Body>
  void for_rows_from(Index from, Body body) const {
    const auto masked = [](typename S::Bits bits) {
      return [bits](const T* x) { return S::keep(S::load(x), bits); };
    };
    if constexpr (Vectors > 0) {
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v) body(v * S::kWidth, masked(S::from(from) >> v * S::kLanes));
    } else if (Index i = from & -S::kWidth; i < front_.size) {
      body(i, masked(S::from(from - i)));
      for (i += S::kWidth; i < front_.size; i += S::kWidth)
        body(i, [](const T* x) { return S::load(x); });
    }
  }

  Real<T> largest_of_candidates() const {
    Vector best{};
    for (Index j = 0; j < front_.candidates; ++j) {
      for_rows_from(j,
                    [&](Index i, auto load) { best = S::max(best, S::abs(load(column(j) + i))); });
    }
    return S::largest_lane(best);
  }

  // The largest lane is what a 1x1 pivot in the next column must reach.
  Vector least_pivots() const {
    Vector best{};
    for_rows_from(next_ + 1, [&](Index i, auto load) {
      best = S::max(best, S::abs(load(column(next_) + i)) * S::load(front_.thresholds + i));
    });
    return best;
  }

  // Whether a search could do other than delay all that is left.
  bool needs_search() const {
    if (next_ + 1 < front_.candidates) return true;
    const Real<T> size = magnitude(diagonal(next_)), least = S::largest_lane(least_pivots());
    const bool fails = size < least && least <= kMost;
    if (noise_.cancelled(next_) == 0) return !(fails && least >= kLeast);
    return !fails || noise_.hides(size, next_, next_, settings_);
  }

  bool try_alone() {
    const Index j = next_;
    const T d = diagonal(j);
    const Real<T> size = magnitude(d);
    if (!(S::all_at_most(least_pivots(), size) && size <= largest_pivot_ &&
          (!kIsComplex<T> || is_finite(d))) ||
        noise_.hides(size, j, j, settings_))
      return false;
    const T inverse = reciprocal(d);
    counts_.record_amplification(noise_.amplified(j) * magnitude(inverse));
    front_.d.diagonal[j] = d;
    front_.d.below[j] = T{};
    apply<1>({inverse}, {std::abs(d)});
    return true;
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
    if (try_alone()) return true;
    exchange(j, j + 1);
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
    T inverse[4];
    invert_two_by_two(a, b, c, front_.hermitian, inverse);
    if (!both_pass_threshold(inverse) || noise_.doubtful_of_two(j, j + 1, inverse, settings_) >= 0)
      return false;
    counts_.record_amplification(noise_.amplification(j, j + 1, inverse));
    ++counts_.two_by_two;
    front_.d.diagonal[j] = a, front_.d.diagonal[j + 1] = c;
    front_.d.below[j] = b, front_.d.below[j + 1] = T{};
    apply<2>(inverse, {sizes[0] + lambda, sizes[1] + lambda});
    return true;
  }

  // Whether the multipliers of every row would be small enough even if no terms cancelled.
  bool both_pass_threshold(const T* inverse) const {
    const Real<T> coupling = std::abs(inverse[1]);
    const Real<T> own[2] = {std::abs(inverse[0]), std::abs(inverse[3])};
    Vector worst{};
    for_rows_from(next_ + 2, [&](Index i, auto load) {
      const Vector x = S::magnitudes(load(column(next_) + i));
      const Vector y = S::magnitudes(load(column(next_ + 1) + i));
      const Vector bound = S::max(x * own[0] + y * coupling, x * coupling + y * own[1]);
      worst = S::max(worst, bound * S::load(front_.thresholds + i));
    });
    return S::all_at_most(worst, 1);
  }

  // Forms the pivot's columns of L and of the products, and their share of the noise.
  template <int Size>
  void apply(const T (&inverse)[Size * Size], const Real<T> (&weights)[Size]) {
    const Index stride = front_.stride;
    T probes[Size][kProbes];
    RCP_UNROLL
    for (int c = 0; c < Size; ++c) {
      const std::uint64_t bits = random_bits(settings_.seed, front_.labels[next_ + c]);
      noise_.probe(next_ + c, weights[c], bits, probes[c]);
    }
    T* const l = column(next_);
    T* const products = front_.products + next_ * stride;
    next_ += Size;
    for_rows_from(next_, [&](Index i, auto load) {
      Vector entries[Size], noise[kNoiseRows];
      RCP_UNROLL
      for (int c = 0; c < Size; ++c) entries[c] = load(l + c * stride + i);
      RCP_UNROLL
      for (int q = 0; q < kNoiseRows; ++q) noise[q] = S::load(&noise_.at(q, i));
      RCP_UNROLL
      for (int c = 0; c < Size; ++c) {
        Vector multipliers = S::times(entries[0], inverse + c);
        if constexpr (Size == 2)
          multipliers = S::add_product(multipliers, entries[1], inverse + 2 + c);
        S::store(l + c * stride + i, multipliers);
        S::store(products + c * stride + i, S::conjugate(entries[c], front_.hermitian));
        noise[0] += multipliers * weights[c] * multipliers;
        RCP_UNROLL
        for (int q = 0; q < kProbes; ++q)
          noise[1 + q] = S::subtract_product(noise[1 + q], multipliers, probes[c] + q);
      }
      RCP_UNROLL
      for (int q = 0; q < kNoiseRows; ++q) S::store(&noise_.at(q, i), noise[q]);
    });
    // A 2x2 pivot's own entry of L is zero, also where the vectors begin below it.
    if (Size == 2 && Vectors == 0) l[next_ - 1] = T{};
    if (next_ < front_.candidates) update_candidates<Size>(l, products);
  }

  // Only those that the pivot reaches: a front that was merged from several is mostly zeros.
  template <int Size>
  void update_candidates(const T* l, const T* products) const {
    constexpr int kRun = Vectors > 0 ? Vectors : 1;
    const Offset stride = front_.stride, candidates = front_.candidates, size = front_.size;
    for (Offset top = Vectors > 0 ? 0 : next_ & -S::kWidth; top < candidates;
         top += kRun * S::kWidth) {
      Vector multipliers[kRun][Size];
      typename S::Bits reached = 0;
      RCP_UNROLL
      for (int k = 0; k < kRun * Size; ++k) {
        const int v = k / Size, c = k % Size, at = v * S::kWidth;
        multipliers[v][c] = S::load(l + c * stride + top + at);
        reached |= S::nonzeros(S::magnitudes(S::load(products + c * stride + top + at)))
                   << v * S::kLanes;
      }
      reached &= ~S::from(lesser(candidates - top, kRun * S::kWidth));
      for (; reached != 0; reached = S::without_first(reached)) {
        const Offset j = top + __builtin_ctzll(reached) / S::kParts;
        T factors[Size];
        RCP_UNROLL
        for (int c = 0; c < Size; ++c) factors[c] = products[c * stride + j];
        const auto update = [&, target = front_.a + j * stride](Offset i, auto multiplier) {
          Vector entries = S::load(target + i);
          RCP_UNROLL
          for (int c = 0; c < Size; ++c)
            entries = S::subtract_product(entries, multiplier(c), factors + c);
          S::store(target + i, entries);
        };
        RCP_UNROLL
        for (int v = 0; v < kRun; ++v)
          update(top + v * S::kWidth, [&](int c) { return multipliers[v][c]; });
        for (Offset i = top + S::kWidth; Vectors == 0 && i < size; i += S::kWidth)
          update(i, [&](int c) { return S::load(l + c * stride + i); });
      }
      if (Vectors > 0) return;
    }
  }

  // A symmetric swap, for near <= far.
  void exchange(Index near, Index far) {
    if (near == far) return;
    counts_.delay_flops += cost::kExchangeInFlops;
    exchange_in_small_front(front_.a, front_.stride, front_.size, front_.hermitian, near, far);
    std::swap(front_.labels[near], front_.labels[far]);
    noise_.swap(near, far);
  }

  [[gnu::noinline]] static void exchange_in_small_front(T* a, Offset stride, Index size,
                                                        bool hermitian, Index near, Index far) {
    const auto swap = [](T& x, T& y, bool mirror) RCP_INLINE_LAMBDA {
      const T old = x;
      x = mirrored(y, mirror), y = mirrored(old, mirror);
    };
    T *const left = a + near * stride, *const right = a + far * stride;
    for (T* column = a; column != left; column += stride) swap(column[near], column[far], false);
    swap(left[near], right[far], false);
    for (Index j = near + 1; j < far; ++j) swap(left[j], a[j * stride + far], hermitian);
    left[far] = mirrored(left[far], hermitian);
    for (Index i = far + 1; i < size; ++i) swap(left[i], right[i], false);
  }

  const SmallFront<T> front_;
  const Noise<T> noise_;
  const PivotSettings& settings_;
  PivotCounts& counts_;
  Index next_ = 0;
  Real<T> largest_pivot_ = kMost;
};

// Flattened, as it uses code that is shared with the other instruction sets.
template <class T, int Vectors>
[[gnu::flatten, gnu::noinline]] PlannedOutcome eliminate_in_vectors(const SmallFront<T>& front,
                                                                    const PivotSettings& settings,
                                                                    PivotCounts& counts) {
  return PlannedPivots<T, Vectors>(front, settings, counts).eliminate();
}

template <class T>
PlannedOutcome eliminate_small(const SmallFront<T>& front, const PivotSettings& settings,
                               PivotCounts& counts) {
  return with_vectors(front, [&](auto vectors) RCP_INLINE_LAMBDA {
    return eliminate_in_vectors<T, decltype(vectors)::value>(front, settings, counts);
  });
}

}  // namespace rcp::RCP_INSTRUCTION_SET
