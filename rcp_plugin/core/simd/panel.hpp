// The level-1 and level-2 loops that each pivot step runs. Contracts are in kernels.hpp.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
Real<T> largest(const T* x, Index begin, Index end) {
  using S = Simd<T>;
  typename S::Vector best[2] = {};
  S::template for_each_run<2>(begin, end, [&](Index i, auto run) RCP_INLINE_LAMBDA {
    for (int v = 0; v < run.kVectors; ++v) best[v] = S::max(best[v], S::abs(run.load(x + i, v)));
  });
  return S::largest_lane(S::max(best[0], best[1]));
}

template <class T>
Index locate(const T* x, Index begin, Index end, Real<T> value) {
  using S = Simd<T>;
  constexpr Index kStretch = 8 * S::kWidth;
  Index i = begin;
  while (i + kStretch < end && largest(x, i, i + kStretch) < value) i += kStretch;
  for (; i < end; ++i) {
    for (int part = 0; part < S::kParts; ++part) {
      const Real<T> number = S::parts(x + i)[part];
      if (number == value || number == -value) return i;
    }
  }
  return end;
}

template <class T>
void subtract_columns(Columns<T> l, Index first, Index last, const T* weights, T* y, Index begin,
                      Index end) {
  using S = Simd<T>;
  // Long columns come from far caches, whose prefetchers follow only so many streams.
  const Index group = end - begin > 32 * S::kWidth ? 8 : last - first;
  for (Index start = first; start < last; start += group) {
    const Index stop = lesser(last, start + group);
    const T* leftmost = l.column(start);
    S::template for_each_run<4>(begin, end, [&](Index i, auto run) RCP_INLINE_LAMBDA {
      typename S::Vector sums[run.kVectors];
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) sums[v] = run.load(y + i, v);
      const T* column = leftmost + i;
      for (Index j = start; j < stop; column += l.step(j++)) {
        RCP_UNROLL
        for (int v = 0; v < run.kVectors; ++v) {
          sums[v] = S::subtract_product(sums[v], run.load(column, v), weights + (j - first));
        }
      }
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) run.store(y + i, v, sums[v]);
    });
  }
}

template <class T>
void subtract_dots(Columns<T> l, Index first, Index last, const T* x, T* y, Index begin,
                   Index end) {
  using S = Simd<T>;
  constexpr int kGroup = 8;
  for (Index j = first; j < last; j += kGroup) {
    with_count<kGroup>(last - j, [&](auto count) RCP_INLINE_LAMBDA {
      constexpr int kCount = decltype(count)::value;
      const T* columns[kCount] = {l.column(j)};
      for (int c = 1; c < kCount; ++c) columns[c] = columns[c - 1] + l.step(j + c - 1);
      typename S::Vector sums[kCount] = {};
      S::for_each_vector(begin, end, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
        const auto values = lanes.load(x + i);
        RCP_UNROLL
        for (int c = 0; c < kCount; ++c) {
          sums[c] = S::add_products(sums[c], values, lanes.load(columns[c] + i));
        }
      });
      RCP_UNROLL
      for (int c = 0; c < kCount; ++c) S::add_first(y + (j - first) + c, -S::total(sums[c]));
    });
  }
}

template <class T>
Real<T> eliminate(const Elimination<T>& shared_step, Index begin, Index end) {
  using S = Simd<T>;
  const Elimination<T> step = shared_step;  // A local copy cannot alias the stores.
  typename S::Vector best{};
  with_count<2>(step.size, [&](auto size) RCP_INLINE_LAMBDA {
    constexpr int kSize = decltype(size)::value;
    S::for_each_vector(begin, end, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
      typename S::Vector l[kSize], noise[1 + kProbes];
      for (int q = 0; q <= kProbes; ++q)
        noise[q] = lanes.load(step.noise + q * step.noise_stride + i);
      for (int c = 0; c < kSize; ++c) {
        l[c] = S::times(lanes.load(step.columns[0] + i), step.inverse + c);
        if (kSize == 2)
          l[c] = S::add_product(l[c], lanes.load(step.columns[1] + i), step.inverse + 2 + c);
        best = S::max(best, S::abs(l[c]));
        noise[0] += l[c] * step.weights[c] * l[c];
        for (int q = 0; q < kProbes; ++q) {
          noise[1 + q] = S::subtract_product(noise[1 + q], l[c], step.probes + c * kProbes + q);
        }
      }
      for (int c = 0; c < kSize; ++c) lanes.store(step.multipliers[c] + i, l[c]);
      for (int q = 0; q <= kProbes; ++q)
        lanes.store(step.noise + q * step.noise_stride + i, noise[q]);
    });
  });
  return S::largest_lane(best);
}

template <class T>
Real<T> update_sketch(const SketchUpdate<T>& shared_step, Index begin, Index end) {
  using S = Simd<T>;
  const SketchUpdate<T> step = shared_step;
  // Keeps an open column's norm above that of a closed one.
  constexpr Real<T> kFloor = sizeof(Real<T>) == 8 ? Real<T>(1e-60) : Real<T>(1e-30);
  typename S::Vector best{};
  with_count<3>(step.size + 1, [&](auto size_plus_one) RCP_INLINE_LAMBDA {
    constexpr int kSize = decltype(size_plus_one)::value - 1;
    S::for_each_vector(begin, end, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
      typename S::Vector l[2] = {}, norm = S::broadcast(kFloor);
      for (int c = 0; c < kSize; ++c) l[c] = lanes.load(step.multipliers[c] + i);
      T* row = step.sketch;
      for (int q = 0; q < step.rows; ++q, row += step.stride) {
        auto b = lanes.load(row + i);
        for (int c = 0; c < kSize; ++c) b = S::subtract_product(b, l[c], row + step.pivot + c);
        if (kSize > 0) lanes.store(row + i, b);
        norm += b * b;
      }
      if constexpr (kIsComplex<T>) norm += S::template exchange<1>(norm);
      // In this order of operands a NaN gives way to the floor.
      norm = S::max(norm, S::broadcast(kFloor));
      norm = lanes.load(step.open + i * S::kParts) > 0 ? norm : typename S::Vector{};
      lanes.store(step.norms + i, norm);
      best = S::max(best, norm);
    });
  });
  return S::largest_lane(best);
}

template <class T>
void multiply_symmetric(Columns<T> a, bool hermitian, Index first, Index last, Index end,
                        const T* x, T* y, Index stride, int count) {
  using S = Simd<T>;
  constexpr int kGroup = 8;
  constexpr Index kStretch = 2048 / sizeof(T);  // keeps a group's rows in L1 for all the vectors
  for (Index j = first; j < last; j += kGroup) {
    const int width = lesser(kGroup, last - j);
    const T* columns[kGroup];
    for (int c = 0; c < kGroup; ++c) columns[c] = a.column(j + lesser(c, width - 1));
    for (Index start = j; start < end; start += kStretch) {
      for (int q = 0; q < count; ++q) {
        const T* in = x + Offset{q} * stride;
        T* out = y + Offset{q} * stride;
        typename S::Vector dots[kGroup] = {};
        const auto rows = [&](Index i, auto lanes, auto load_column) RCP_INLINE_LAMBDA {
          const auto weights = S::real_parts(lanes.load(in + i));
          auto sum = lanes.load(out + i);
          RCP_UNROLL
          for (int c = 0; c < kGroup; ++c) {
            if (c >= width) break;
            const auto entries = load_column(c);
            sum += entries * *S::parts(in + j + c);
            dots[c] += entries * weights;
          }
          lanes.store(out + i, sum);
        };
        Index i = start;
        for (; i < j + width; i += S::kWidth) {  // the triangle, without its diagonal
          const typename S::Bits inside = S::first(lesser(end - i, S::kWidth));
          rows(i, typename S::Partial{inside}, [&](int c) RCP_INLINE_LAMBDA {
            return S::load(columns[c] + i, inside & ~S::first(greater(0, j + c + 1 - i)));
          });
        }
        S::for_each_vector(
            i, lesser(end, start + kStretch), [&](Index k, auto lanes) RCP_INLINE_LAMBDA {
              rows(k, lanes, [&](int c) RCP_INLINE_LAMBDA { return lanes.load(columns[c] + k); });
            });
        RCP_UNROLL
        for (int c = 0; c < kGroup; ++c) {
          if (c >= width) break;
          auto sum = S::conjugate(S::total(dots[c]), hermitian);
          for (int part = 0; part < S::kParts && start == j; ++part) {
            sum[part] += S::parts(columns[c] + j + c)[part] * *S::parts(in + j + c);
          }
          S::add_first(out + j + c, sum);
        }
      }
    }
  }
}

}  // namespace rcp::RCP_INSTRUCTION_SET
