// Elimination in a front that is small enough to be held whole. Contracts are in kernels.hpp.
//
// A pivot step moves only whole, aligned vectors: a load that overlaps an earlier store in part has
// to wait for it, and in so short a column that would be most of the time.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

// Calls body(i, load) for each vector with rows in from:size; load(x) gives zero above `from`.
template <class T, class Body>
RCP_INLINE void for_rows_from(Index from, Index size, Body body) {
  using S = Simd<T>;
  Index i = from & -S::kWidth;
  if (i >= size) return;
  const typename S::Bits wanted = ~S::first(from - i);
  body(i, [wanted](const T* x) RCP_INLINE_LAMBDA { return S::load(x, wanted); });
  for (i += S::kWidth; i < size; i += S::kWidth)
    body(i, [](const T* x) RCP_INLINE_LAMBDA { return S::load(x); });
}

template <class T>
Real<T> least_pivot(const SmallFront<T>& front, Index j, Index from) {
  using S = Simd<T>;
  const T* column = front.a + j * front.stride;
  typename S::Vector best{};
  for_rows_from<T>(from, front.size, [&](Index i, auto load) RCP_INLINE_LAMBDA {
    best = S::max(best, S::abs(load(column + i)) * S::load(front.thresholds + i));
  });
  return S::largest_lane(best);
}

template <class T, int Size>
RCP_INLINE void eliminate_block(const SmallFront<T> front, const SmallPivot<T>& pivot) {
  using S = Simd<T>;
  const Index stride = front.stride, next = pivot.place + Size;
  T* const l = front.a + pivot.place * stride;
  T* const products = front.products + pivot.place * stride;
  for_rows_from<T>(next, front.size, [&](Index i, auto load) RCP_INLINE_LAMBDA {
    typename S::Vector entries[Size], noise[1 + kProbes];
    for (int c = 0; c < Size; ++c) entries[c] = load(l + c * stride + i);
    RCP_UNROLL
    for (int q = 0; q <= kProbes; ++q) noise[q] = S::load(front.noise + q * stride + i);
    RCP_UNROLL
    for (int c = 0; c < Size; ++c) {
      auto multipliers = S::times(entries[0], pivot.inverse + c);
      if (Size == 2)
        multipliers = S::add_product(multipliers, entries[Size - 1], pivot.inverse + 2 + c);
      S::store(l + c * stride + i, multipliers);
      S::store(products + c * stride + i, S::conjugate(entries[c], front.hermitian));
      noise[0] += multipliers * pivot.weights[c] * multipliers;
      RCP_UNROLL
      for (int q = 0; q < kProbes; ++q)
        noise[1 + q] =
            S::subtract_product(noise[1 + q], multipliers, pivot.probes + c * kProbes + q);
    }
    RCP_UNROLL
    for (int q = 0; q <= kProbes; ++q) S::store(front.noise + q * stride + i, noise[q]);
  });
  if (next == front.candidates) return;
  for (Index i = next & -S::kWidth; i < front.size; i += S::kWidth) {
    typename S::Vector multipliers[Size];
    for (int c = 0; c < Size; ++c) multipliers[c] = S::load(l + c * stride + i);
    T* target = front.a + next * stride + i;
    for (Index j = next, end = lesser(front.candidates, i + S::kWidth); j < end; ++j) {
      auto entries = S::load(target);
      for (int c = 0; c < Size; ++c)
        entries = S::subtract_product(entries, multipliers[c], products + c * stride + j);
      S::store(target, entries);
      target += stride;
    }
  }
}

template <class T>
Real<T> eliminate_small(const SmallFront<T>& front, const SmallPivot<T>& pivot) {
  pivot.size == 1 ? eliminate_block<T, 1>(front, pivot) : eliminate_block<T, 2>(front, pivot);
  const Index next = pivot.place + pivot.size;
  return next < front.candidates ? least_pivot(front, next, next + 1) : 0;
}

// Columns j to j + Count of the Schur complement, in the rows of one run from i.
template <class T, int Count, class Run>
RCP_INLINE void update_columns(const SmallFront<T>& front, Index pivots, Index i, Index j, Run run,
                               T* out, Index out_stride) {
  using S = Simd<T>;
  const Index stride = front.stride;
  typename S::Vector sums[Count][Run::kVectors];
  RCP_UNROLL
  for (int c = 0; c < Count; ++c) {
    RCP_UNROLL
    for (int v = 0; v < Run::kVectors; ++v)
      sums[c][v] = S::load(front.a + (j + c) * stride + i + v * S::kWidth);
  }
  const T *l = front.a + i, *products = front.products + j;
  for (Index p = 0; p < pivots; ++p, l += stride, products += stride) {
    RCP_UNROLL
    for (int v = 0; v < Run::kVectors; ++v) {
      const auto multipliers = S::load(l + v * S::kWidth);
      RCP_UNROLL
      for (int c = 0; c < Count; ++c)
        sums[c][v] = S::subtract_product(sums[c][v], multipliers, products + c);
    }
  }
  RCP_UNROLL
  for (int c = 0; c < Count; ++c) {
    RCP_UNROLL
    for (int v = 0; v < Run::kVectors; ++v) run.store(out + c * out_stride, v, sums[c][v]);
  }
}

template <class T>
Real<T> store_small(const SmallFront<T>& shared_front, Index pivots, Columns<T> l, Columns<T> schur,
                    T* noise) {
  using S = Simd<T>;
  const SmallFront<T> front = shared_front;  // A local copy cannot alias the stores.
  const Index size = front.size, first = front.candidates, below = size - first;
  typename S::Vector best{};
  T* column = l.data;
  for (Index p = 0; p < pivots; column += l.step(p++)) {
    const T* from = front.a + p * front.stride;
    S::for_each_vector(p + 1, size, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
      const auto multipliers = lanes.load(from + i);
      lanes.store(column + i, multipliers);
      best = S::max(best, S::abs(multipliers));
    });
    for (int part = 0; part < S::kParts; ++part) S::parts(column + p)[part] = part == 0;
  }
  if (noise == nullptr) return S::largest_lane(best);

  const Index passed = size - pivots;
  S::for_each_vector(0, passed, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    RCP_UNROLL
    for (int q = 0; q <= kProbes; ++q)
      lanes.store(noise + q * passed + i, S::load(front.noise + q * front.stride + pivots + i));
  });
  for (Index strip = 0; strip < below; strip += kStrip) {
    const Index end = lesser(below, strip + kStrip), step = schur.step(strip);
    T* const leftmost = schur.column(strip);
    S::template for_each_run<2>(strip, below, [&](Index i, auto run) RCP_INLINE_LAMBDA {
      Index j = strip;
      T* out = leftmost + i;
      for (; j + 4 <= end; j += 4, out += 4 * step)
        update_columns<T, 4>(front, pivots, first + i, first + j, run, out, step);
      for (; j < end; ++j, out += step)
        update_columns<T, 1>(front, pivots, first + i, first + j, run, out, step);
    });
  }
  return S::largest_lane(best);
}

}  // namespace rcp::RCP_INSTRUCTION_SET
