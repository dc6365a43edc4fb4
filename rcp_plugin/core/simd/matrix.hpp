// Passes over a whole dense matrix. Contracts are in kernels.hpp.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

// One half of the exchange of blocks of Distance lanes between two vectors.
template <int Lanes, int Distance, bool Upper>
struct Interleave {
  static constexpr int lane(int i) {
    return (i & Distance ? Lanes + i - Distance : i) + (Upper ? Distance : 0);
  }
};

template <class T, int Distance = 1>
RCP_INLINE void transpose_registers(typename Simd<T>::Vector* v) {
  using S = Simd<T>;
  if constexpr (Distance < S::kWidth) {
    constexpr int kLanesApart = Distance * S::kParts;
    RCP_UNROLL
    for (int i = 0; i < S::kWidth; ++i) {
      if (i & Distance) continue;
      const auto a = v[i], b = v[i + Distance];
      v[i] =
          S::shuffle(a, b, Interleave<S::kLanes, kLanesApart, false>(), typename S::LaneIndices());
      v[i + Distance] =
          S::shuffle(a, b, Interleave<S::kLanes, kLanesApart, true>(), typename S::LaneIndices());
    }
    transpose_registers<T, 2 * Distance>(v);
  }
}

template <class T>
void transpose(const T* from, Offset from_stride, Index rows, Index columns, T* to,
               Offset to_stride) {
  using S = Simd<T>;
  S::for_each_vector(0, columns, [&](Index j, auto out) RCP_INLINE_LAMBDA {
    S::for_each_vector(0, rows, [&](Index i, auto in) RCP_INLINE_LAMBDA {
      typename S::Vector v[S::kWidth];
      RCP_UNROLL
      for (int c = 0; c < S::kWidth; ++c)
        v[c] = in.load(from + lesser(j + c, columns - 1) * from_stride + i);
      RCP_UNROLL
      for (int c = 0; c < S::kWidth; ++c)
        __builtin_prefetch(from + (j + 8 + c) * from_stride + i, 0, 2);
      transpose_registers<T>(v);
      RCP_UNROLL
      for (int c = 0; c < S::kWidth; ++c) {
        if (i + c < rows) out.store(to + (i + c) * to_stride + j, v[c]);
      }
    });
  });
}

template <class T>
bool all_finite(const T* x, Index count) {
  using S = Simd<T>;
  typename S::Vector zeros{};  // Zero times a number is zero, unless that is infinite or NaN.
  S::for_each_vector(
      0, count, [&](Index i, auto lanes) RCP_INLINE_LAMBDA { zeros += lanes.load(x + i) * 0; });
  zeros = S::total(zeros);
  return zeros[0] == 0 && zeros[S::kParts - 1] == 0;
}

template <class T>
Real<T> weighted_maxima(const T* x, Index count, const Real<T>* weights, Real<T> factor,
                        Real<T>* maxima) {
  using S = Simd<T>;
  const auto infinity = S::broadcast(static_cast<Real<T>>(__builtin_inf()));
  typename S::Vector best{};
  S::for_each_vector(0, count, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    auto size = S::abs(lanes.load(x + i));
    size = size < infinity ? size : infinity;
    best = S::max(best, size * lanes.load(weights + i * S::kParts));
    Real<T>* out = maxima + i * S::kParts;
    lanes.store(out, S::max(lanes.load(out), size * factor));
  });
  return S::largest_lane(best);
}

inline Range rebalance(const double* maxima, Index count, double* scale) {
  using S = Simd<double>;
  typedef std::uint64_t Words __attribute__((vector_size(kVectorBytes)));
  const auto one = S::broadcast(1), limit = S::broadcast(0x1p1000);
  auto least = S::broadcast(__builtin_inf()), most = S::broadcast(0);
  S::for_each_vector(0, count, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    const auto top = lanes.load(maxima + i);
    const auto positive = top > 0 ? top : least;
    least = positive < least ? positive : least, most = S::max(most, top);
    // A subnormal number has no exponent in its bits.
    const auto lift = top < 0x1p-1022 ? S::broadcast(0x1p32) : one;
    const Words biased = (Words)(top * lift * lift) >> 52;
    const auto root = (S::Vector)((1534 - (biased >> 1)) << 52) * lift;
    const auto factors = lanes.load(scale + i) * (top > 0 ? root : one);
    lanes.store(scale + i, factors < limit ? factors : limit);
  });
  return {-S::largest_lane(-least), S::largest_lane(most)};
}

}  // namespace rcp::RCP_INSTRUCTION_SET
