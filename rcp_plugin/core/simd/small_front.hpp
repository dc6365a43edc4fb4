// Moves numbers into and out of a front that is small enough to be held whole. Contracts are in
// kernels.hpp.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

// Calls body(Count<V>) with the number of vectors in a column if that is up to four, and else with
// zero. Most fronts of a KKT matrix are that short, and loops over their rows would take more
// instructions than their arithmetic.
template <class T, class Body>
RCP_INLINE auto with_vectors(const SmallFront<T>& front, Body body) {
  if constexpr (std::is_same_v<T, double>) {
    constexpr Index kWidth = Simd<T>::kWidth;
    if (front.size <= kWidth) return body(Count<1>());
    if (front.size <= 2 * kWidth) return body(Count<2>());
    if constexpr (kWidth <= 4) {  // Beyond 16 rows, too much of the work is above the diagonal.
      if (front.size <= 3 * kWidth) return body(Count<3>());
      if (front.size <= 4 * kWidth) return body(Count<4>());
    }
  }
  return body(Count<0>());
}

// A local copy, which cannot alias the stores.
template <int Vectors, class T>
RCP_INLINE SmallFront<T> with_known_stride(SmallFront<T> front) {
  if (Vectors > 0) front.stride = SmallFront<T>::stride_for(Vectors * Simd<T>::kWidth);
  front.a = front.noise + kNoiseRows * front.stride;
  return front;
}

template <class T>
void clear_small(const SmallFront<T>& shared_front) {
  using S = Simd<T>;
  with_vectors(shared_front, [&](auto vectors) RCP_INLINE_LAMBDA {
    constexpr int kVectors = decltype(vectors)::value;
    const SmallFront<T> front = with_known_stride<kVectors>(shared_front);
    // Known zeros would become calls of memset, which take longer than a short column does.
    typename S::Vector zero{};
    S::hide(zero);
    if constexpr (kVectors > 0) {
      RCP_UNROLL
      for (int k = 0; k < (kNoiseRows + kVectors * S::kWidth) * front.stride; k += S::kWidth)
        S::store(front.noise + k, zero);
    } else {
      for (Index j = -kNoiseRows; j < front.size; ++j) {
        T* const column = front.a + j * front.stride;
        for (Index i = strip_start(greater(j, 0)) & -S::kWidth; i < front.stride; i += S::kWidth)
          S::store(column + i, zero);
      }
    }
  });
}

template <class T>
void add_to_small(const SmallFront<T>& shared_front, Columns<T> schur, Index below,
                  const Index* rows, const T* noise, Index noise_stride) {
  using S = Simd<T>;
  T *const a = shared_front.a, *const own_noise = shared_front.noise;
  const Offset stride = shared_front.stride;
  // The child's rows first:end lie in one vector of the front.
  for (Index first = 0, end = 0; first < below; first = end) {
    const Index top = rows[first] & -S::kWidth;
    typename S::Bits lanes = 0;
    for (; end < below && rows[end] < top + S::kWidth; ++end)
      lanes |= S::first(1) << (rows[end] - top) * S::kParts;
    RCP_UNROLL
    for (int q = 0; q < kNoiseRows; ++q)
      S::add_spread(own_noise + q * stride + top, noise + q * noise_stride + first, lanes);
    const T* from = schur.data;
    Index j = 0;
    for (; j < first; from += schur.step(j++))
      S::add_spread(a + top + rows[j] * stride, from + first, lanes);
    for (; j < end; from += schur.step(j++), lanes = S::without_first(lanes))
      S::add_spread(a + top + rows[j] * stride, from + j, lanes);
  }
}

// Columns j to j + Count of the Schur complement in consecutive vectors from row i, which are
// handed to store(column, vector, values).
template <class T, int Count, int Vectors, class Store>
RCP_INLINE void update_columns(const SmallFront<T>& front, Index pivots, Index i, Index j,
                               Store store) {
  using S = Simd<T>;
  const Index stride = front.stride;
  typename S::Vector sums[Count][Vectors];
  RCP_UNROLL
  for (int c = 0; c < Count; ++c) {
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v)
      sums[c][v] = S::load(front.a + (j + c) * stride + i + v * S::kWidth);
  }
  const T *l = front.a + i, *products = front.products + j;
  for (const T* const end = l + pivots * stride; l != end; l += stride, products += stride) {
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v) {
      const auto multipliers = S::load(l + v * S::kWidth);
      RCP_UNROLL
      for (int c = 0; c < Count; ++c)
        sums[c][v] = S::subtract_product(sums[c][v], multipliers, products + c);
    }
  }
  RCP_UNROLL
  for (int c = 0; c < Count; ++c) {
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v) store(c, v, sums[c][v]);
  }
}

// The noise and the Schur complement of a short front, whose rows lie in its vectors from `Top` on.
template <class T, int Top, int Vectors>
RCP_INLINE void pass_on_short_columns(const SmallFront<T>& front, Index pivots,
                                      const SmallOutput<T>& out) {
  using S = Simd<T>;
  const auto store =
      [](T* to, int v, typename S::Vector values, typename S::Bits lanes)
          RCP_INLINE_LAMBDA { S::store(to + v * S::kWidth, values, lanes >> v * S::kLanes); };
  typename S::Bits rows = S::from(pivots) & ~S::from(front.size);
  RCP_UNROLL
  for (int v = Top; v < Vectors; ++v) {
    RCP_UNROLL
    for (int q = 0; q < kNoiseRows; ++q) {
      store(out.noise + q * (front.size - pivots) - pivots, v,
            S::load(front.noise + q * front.stride + v * S::kWidth), rows);
    }
  }
  const Index first = front.candidates;
  rows &= S::from(first);
  T* column = out.schur.data - first;
  Index j = first;
  const auto store_next = [&](int, int v, typename S::Vector values) RCP_INLINE_LAMBDA {
    store(column, Top + v, values, rows);
    if (Top + v + 1 == Vectors)
      column += out.schur.step(j++ - first), rows = S::without_first(rows);
  };
  constexpr Index kRow = Top * S::kWidth;
  while (j + 3 <= front.size)
    update_columns<T, 3, Vectors - Top>(front, pivots, kRow, j, store_next);
  while (j < front.size) update_columns<T, 1, Vectors - Top>(front, pivots, kRow, j, store_next);
}

// For columns of a few vectors. Those of L are stored from the top of their strip, as some CPUs
// take six times as long over a part of a vector.
template <class T, int Vectors>
RCP_INLINE Real<T> store_short_columns(const SmallFront<T> front, Index pivots,
                                       const SmallOutput<T> out) {
  using S = Simd<T>;
  typename S::Vector best{};
  const typename S::Bits inside = ~S::from(front.size);
  typename S::Bits rows = inside;
  T* column = out.l.data;
  for (Index p = 0; p < pivots; column += out.l.step(p++)) {
    rows = S::without_first(rows);
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v) {
      if (v * S::kWidth < kStrip && Vectors * S::kWidth > kStrip && p >= kStrip) continue;
      const auto multipliers =
          S::keep(S::load(front.a + p * front.stride + v * S::kWidth), rows >> v * S::kLanes);
      if (v + 1 < Vectors)
        S::store(column + v * S::kWidth, multipliers);
      else
        S::store(column + v * S::kWidth, multipliers, inside >> v * S::kLanes);
      best = S::max(best, S::abs(multipliers));
    }
    column[p] = 1;
  }
  if (out.noise != nullptr) {
    with_count<Vectors>(pivots / S::kWidth + 1, [&](auto top_plus_one) RCP_INLINE_LAMBDA {
      pass_on_short_columns<T, decltype(top_plus_one)::value - 1, Vectors>(front, pivots, out);
    });
  }
  return S::largest_lane(best);
}

template <class T>
[[gnu::noinline]] Real<T> store_long_columns(const SmallFront<T>& shared_front, Index pivots,
                                             const SmallOutput<T>& shared_out) {
  using S = Simd<T>;
  const SmallFront<T> front = with_known_stride<0>(shared_front);
  const SmallOutput<T> out = shared_out;
  const Index size = front.size, first = front.candidates, below = size - first;
  typename S::Vector best{};
  T* column = out.l.data;
  for (Index p = 0; p < pivots; column += out.l.step(p++)) {
    const T* from = front.a + p * front.stride;
    S::for_each_vector(p + 1, size, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
      const auto multipliers = lanes.load(from + i);
      lanes.store(column + i, multipliers);
      best = S::max(best, S::abs(multipliers));
    });
    for (int part = 0; part < S::kParts; ++part) S::parts(column + p)[part] = part == 0;
  }
  if (out.noise == nullptr) return S::largest_lane(best);

  const Index passed = size - pivots;
  S::for_each_vector(0, passed, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    RCP_UNROLL
    for (int q = 0; q < kNoiseRows; ++q)
      lanes.store(out.noise + q * passed + i, S::load(front.noise + q * front.stride + pivots + i));
  });
  for (Index strip = 0; strip < below; strip += kStrip) {
    const Index end = lesser(below, strip + kStrip), step = out.schur.step(strip);
    T* const leftmost = out.schur.column(strip);
    S::template for_each_run<2>(strip, below, [&](Index i, auto run) RCP_INLINE_LAMBDA {
      constexpr int kVectors = decltype(run)::kVectors;
      Index j = strip;
      T* to = leftmost + i;
      const auto store = [&](int c, int v, typename S::Vector values)
                             RCP_INLINE_LAMBDA { run.store(to + c * step, v, values); };
      for (; j + 4 <= end; j += 4, to += 4 * step)
        update_columns<T, 4, kVectors>(front, pivots, first + i, first + j, store);
      for (; j < end; ++j, to += step)
        update_columns<T, 1, kVectors>(front, pivots, first + i, first + j, store);
    });
  }
  return S::largest_lane(best);
}

template <class T>
Real<T> store_small(const SmallFront<T>& front, Index pivots, const SmallOutput<T>& out) {
  return with_vectors(front, [&](auto vectors) RCP_INLINE_LAMBDA {
    constexpr int kVectors = decltype(vectors)::value;
    if constexpr (kVectors == 0)
      return store_long_columns(front, pivots, out);
    else
      return store_short_columns<T, kVectors>(with_known_stride<kVectors>(front), pivots, out);
  });
}

}  // namespace rcp::RCP_INSTRUCTION_SET
