// The loops of the pivot steps in a small front, for dense/planned_order.hpp.
//
// A pivot step moves only whole, aligned vectors: a load that overlaps an earlier store in part has
// to wait for it, and in so short a column that would be most of the time.
#pragma once

#include "dense/planned_order.hpp"
#include "simd/small_front.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

// `Vectors` is as in with_vectors().
template <class T, int Vectors>
class SmallFrontSteps {
  using S = Simd<T>;
  using Vector = typename S::Vector;

 public:
  SmallFrontSteps(const SmallFront<T>& shared_front, std::uint64_t seed)
      : front(with_known_stride<Vectors>(shared_front)),
        noise{front.noise, front.stride},
        seed_(seed) {}

  const SmallFront<T> front;
  const Noise<T> noise;

  T& at(Index i, Index j) const { return column(j)[i]; }

  Real<T> largest_of_candidates() const {
    Vector best{};
    for (Index j = 0; j < front.candidates; ++j) {
      for_rows_from(j,
                    [&](Index i, auto load) { best = S::max(best, S::abs(load(column(j) + i))); });
    }
    return S::largest_lane(best);
  }

  // The least 1x1 pivot for which column j would pass the threshold test in the rows from `first`.
  Real<T> least_pivot(Index j, Index first) const {
    Vector best{};
    for_rows_from(first, [&](Index i, auto load) {
      best = S::max(best, S::abs(load(column(j) + i)) * S::load(front.thresholds + i));
    });
    return S::largest_lane(best);
  }

  // Forms the pivot's columns of L and of the products, and their share of the noise.
  template <int Size>
  void eliminate(Index next, const T (&inverse)[Size * Size],
                 const Real<T> (&weights)[Size]) const {
    const Index stride = front.stride;
    T probes[Size][kProbes];
    RCP_UNROLL
    for (int c = 0; c < Size; ++c) {
      const std::uint64_t bits = random_bits(seed_, front.labels[next + c]);
      noise.probe(next + c, weights[c], bits, probes[c]);
    }
    T* const l = column(next);
    T* const products = front.products + next * stride;
    next += Size;
    for_rows_from(next, [&](Index i, auto load) {
      Vector entries[Size], sums[kNoiseRows];
      RCP_UNROLL
      for (int c = 0; c < Size; ++c) entries[c] = load(l + c * stride + i);
      RCP_UNROLL
      for (int q = 0; q < kNoiseRows; ++q) sums[q] = S::load(&noise.at(q, i));
      RCP_UNROLL
      for (int c = 0; c < Size; ++c) {
        Vector multipliers = S::times(entries[0], inverse + c);
        if constexpr (Size == 2)
          multipliers = S::add_product(multipliers, entries[1], inverse + 2 + c);
        S::store(l + c * stride + i, multipliers);
        S::store(products + c * stride + i, S::conjugate(entries[c], front.hermitian));
        sums[0] += multipliers * weights[c] * multipliers;
        RCP_UNROLL
        for (int q = 0; q < kProbes; ++q)
          sums[1 + q] = S::subtract_product(sums[1 + q], multipliers, probes[c] + q);
      }
      RCP_UNROLL
      for (int q = 0; q < kNoiseRows; ++q) S::store(&noise.at(q, i), sums[q]);
    });
    // A 2x2 pivot's own entry of L is zero, also where the vectors begin below it.
    if (Size == 2 && Vectors == 0) l[next - 1] = T{};
    if (next < front.candidates) update_candidates<Size>(next, l, products);
  }

  // A symmetric swap, for near <= far.
  void exchange(Index near, Index far) const {
    exchange_in_small_front(front.a, front.stride, front.size, front.hermitian, near, far);
    std::swap(front.labels[near], front.labels[far]);
    noise.swap(near, far);
  }

 private:
  T* column(Index j) const { return front.a + j * front.stride; }

  // Calls body(i, load) for each vector with rows from `from` on; load(x) gives zero above those.
  template <class Body>
  void for_rows_from(Index from, Body body) const {
    const auto masked = [](typename S::Bits bits) {
      return [bits](const T* x) { return S::keep(S::load(x), bits); };
    };
    if constexpr (Vectors > 0) {
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v) body(v * S::kWidth, masked(S::from(from) >> v * S::kLanes));
    } else if (Index i = from & -S::kWidth; i < front.size) {
      body(i, masked(S::from(from - i)));
      for (i += S::kWidth; i < front.size; i += S::kWidth)
        body(i, [](const T* x) { return S::load(x); });
    }
  }

  // Only those that the pivot reaches: a front that was merged from several is mostly zeros.
  template <int Size>
  void update_candidates(Index next, const T* l, const T* products) const {
    constexpr int kRun = Vectors > 0 ? Vectors : 1;
    const Offset stride = front.stride, candidates = front.candidates, size = front.size;
    for (Offset top = Vectors > 0 ? 0 : next & -S::kWidth; top < candidates;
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
        const auto update = [&, target = front.a + j * stride](Offset i, auto multiplier) {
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

  const std::uint64_t seed_;
};

// Flattened, as it uses code that is shared with the other instruction sets.
template <class T, int Vectors>
[[gnu::flatten, gnu::noinline]] PlannedOutcome eliminate_in_vectors(const SmallFront<T>& front,
                                                                    const PivotSettings& settings,
                                                                    PivotCounts& counts) {
  return PlannedOrder<T, SmallFrontSteps<T, Vectors>>(front, settings, counts).eliminate();
}

template <class T>
PlannedOutcome eliminate_small(const SmallFront<T>& front, const PivotSettings& settings,
                               PivotCounts& counts) {
  return with_vectors(front, [&](auto vectors) RCP_INLINE_LAMBDA {
    return eliminate_in_vectors<T, decltype(vectors)::value>(front, settings, counts);
  });
}

}  // namespace rcp::RCP_INSTRUCTION_SET
