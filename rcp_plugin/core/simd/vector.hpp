// One vector register of real or interleaved complex numbers, for the instruction set being
// compiled. Nothing here or in its users may call an inline function of the standard library: the
// linker would keep one copy of it for all instruction sets.
#pragma once

#include <cstdint>
#include <utility>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "columns.hpp"
#include "scalar.hpp"

#define RCP_UNROLL _Pragma("GCC unroll 32")
#define RCP_INLINE_LAMBDA __attribute__((always_inline))

namespace rcp::RCP_INSTRUCTION_SET {

#if defined(__AVX512F__)
inline constexpr int kVectorBytes = 64, kRegisters = 32;
#elif defined(__AVX2__)
inline constexpr int kVectorBytes = 32, kRegisters = 16;
#elif defined(__aarch64__)
inline constexpr int kVectorBytes = 16, kRegisters = 32;
#else
inline constexpr int kVectorBytes = 16, kRegisters = 16;
#endif

RCP_INLINE Index lesser(Index a, Index b) { return a < b ? a : b; }
RCP_INLINE Index greater(Index a, Index b) { return a < b ? b : a; }

template <int N>
struct Count {
  static constexpr int value = N;
};

// Calls body(Count<count>) for a count from 1 to Most that is known only at run time.
template <int Most, class Body>
RCP_INLINE void with_count(int count, Body body) {
  if constexpr (Most > 1) {
    if (count < Most) return with_count<Most - 1>(count, body);
  }
  body(Count<Most>());
}

template <class T>
struct Simd {
  using R = Real<T>;
  using Integer = std::conditional_t<sizeof(R) == 4, std::int32_t, std::int64_t>;
  typedef R Vector __attribute__((vector_size(kVectorBytes)));
  typedef R Unaligned __attribute__((vector_size(kVectorBytes), aligned(sizeof(R)), may_alias));
  typedef Integer Integers __attribute__((vector_size(kVectorBytes)));
  using Bits = std::uint64_t;  // one for each lane of a few consecutive vectors

  static constexpr int kParts = sizeof(T) / sizeof(R);
  static constexpr int kLanes = kVectorBytes / sizeof(R);
  static constexpr int kWidth = kLanes / kParts;
  using LaneIndices = std::make_integer_sequence<int, kLanes>;

  RCP_INLINE static const R* parts(const T* x) { return reinterpret_cast<const R*>(x); }
  RCP_INLINE static R* parts(T* x) { return reinterpret_cast<R*>(x); }
  RCP_INLINE static bool is_zero(const T* x) {
    return parts(x)[0] == 0 && parts(x)[kParts - 1] == 0;
  }

  // The lanes of the first `count` numbers.
  RCP_INLINE static Bits first(Index count) {
    return count * kParts >= 64 ? ~Bits{0} : (Bits{1} << (count * kParts)) - 1;
  }

  // The lanes of all numbers but those, for a count within the Bits.
  RCP_INLINE static Bits from(Index count) { return ~Bits{0} << (count * kParts); }
  RCP_INLINE static Bits without_first(Bits bits) {
    for (int part = 0; part < kParts; ++part) bits &= bits - 1;
    return bits;
  }

  RCP_INLINE static Vector broadcast(R x) { return x - Vector{}; }
  RCP_INLINE static Vector load(const void* x) { return *static_cast<const Unaligned*>(x); }
  RCP_INLINE static void store(void* x, Vector v) { *static_cast<Unaligned*>(x) = v; }

  template <int... I>
  RCP_INLINE static Integers lane_mask(Bits bits, std::integer_sequence<int, I...>) {
    return (Integers{(Integer{1} << I)...} & static_cast<Integer>(bits)) != 0;
  }

  // For each choice of four lanes of 64 bits, as pairs of halves: its mask, and the shuffle that
  // spreads the first numbers over it. Where a lane is left out, the last number is zero.
  struct alignas(32) Choices {
    std::int32_t masks[16][8], spreads[16][8];
  };
  static constexpr Choices kChoices = [] {
    Choices all{};
    for (int bits = 0; bits < 16; ++bits) {
      for (int half = 0, next = 0; half < 8; ++half) {
        const bool chosen = bits >> half / 2 & 1;
        all.masks[bits][half] = chosen ? -1 : 0;
        all.spreads[bits][half] = chosen ? next++ : 7;
      }
    }
    return all;
  }();

  RCP_INLINE static Integers lane_mask(Bits bits) {
    if constexpr (kLanes == 4 && sizeof(R) == 8) return (Integers)load(kChoices.masks[bits & 15]);
    return lane_mask(bits, LaneIndices());
  }

  RCP_INLINE static Vector load_lane_by_lane(const R* x, Bits bits) {
    // Choosing an address, unlike choosing whether to load, takes no branch.
    static constexpr R kZero = 0;
    Vector v{};
    RCP_UNROLL
    for (int i = 0; i < kLanes; ++i) v[i] = *(bits >> i & 1 ? x + i : &kZero);
    return v;
  }

  [[gnu::noinline]] static void store_lane_by_lane(R* x, Vector v, Bits bits) {
    for (int i = 0; i < kLanes; ++i) {
      if (bits >> i & 1) x[i] = v[i];
    }
  }

  // Lanes outside `bits` are not touched in memory, and load as zero.
  RCP_INLINE static Vector load(const void* address, Bits bits) {
    const R* x = static_cast<const R*>(address);
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      return _mm512_maskz_loadu_pd(static_cast<__mmask8>(bits), x);
    else
      return _mm512_maskz_loadu_ps(static_cast<__mmask16>(bits), x);
#elif defined(__AVX2__)
    const auto mask = (__m256i)lane_mask(bits);
    if constexpr (sizeof(R) == 8)
      return _mm256_maskload_pd(x, mask);
    else
      return _mm256_maskload_ps(x, mask);
#else
    return load_lane_by_lane(x, bits);
#endif
  }

  RCP_INLINE static void store(void* address, Vector v, Bits bits) {
    R* x = static_cast<R*>(address);
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      _mm512_mask_storeu_pd(x, static_cast<__mmask8>(bits), v);
    else
      _mm512_mask_storeu_ps(x, static_cast<__mmask16>(bits), v);
#elif defined(__AVX2__)
    const auto mask = (__m256i)lane_mask(bits);
    if constexpr (sizeof(R) == 8)
      _mm256_maskstore_pd(x, mask, v);
    else
      _mm256_maskstore_ps(x, mask, v);
#else
    store_lane_by_lane(x, v, bits);
#endif
  }

  // Zero in the lanes outside `bits`.
  RCP_INLINE static Vector keep(Vector v, Bits bits) {
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      return _mm512_maskz_mov_pd(static_cast<__mmask8>(bits), v);
    else
      return _mm512_maskz_mov_ps(static_cast<__mmask16>(bits), v);
#else
    return (Vector)((Integers)v & lane_mask(bits));
#endif
  }

  // Adds consecutive values to the lanes `bits` of one vector in memory.
  RCP_INLINE static void add_spread(T* to, const T* values, Bits bits) {
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      store(to, load(to) + _mm512_maskz_expandloadu_pd(static_cast<__mmask8>(bits), values));
    else
      store(to, load(to) + _mm512_maskz_expandloadu_ps(static_cast<__mmask16>(bits), values));
#else
#if defined(__AVX2__)
    if constexpr (sizeof(R) == 8) {
      const auto given = (__m256i)load(values, (1 << __builtin_popcountll(bits)) - 1);
      const auto places = (__m256i)load(kChoices.spreads[bits]);
      return store(to, load(to) + (Vector)_mm256_permutevar8x32_epi32(given, places));
    }
#endif
    for (const R* value = parts(values); bits != 0; bits &= bits - 1)
      parts(to)[__builtin_ctzll(bits)] += *value++;
#endif
  }

  // Makes the compiler forget what it knows of a value.
  RCP_INLINE static void hide(Vector& v) { asm("" : "+m"(v)); }

  // Lane i takes the value of lane pick(i) of a and b laid end to end.
  template <class Pick, int... I>
  RCP_INLINE static Vector shuffle(Vector a, Vector b, Pick, std::integer_sequence<int, I...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Pick::lane(I)...);
#else
    return __builtin_shuffle(a, b, Integers{Pick::lane(I)...});
#endif
  }

  template <int Distance>
  struct Across {
    static constexpr int lane(int i) { return i ^ Distance; }
  };
  template <int Distance>
  RCP_INLINE static Vector exchange(Vector v) {
    return shuffle(v, v, Across<Distance>(), LaneIndices());
  }

  template <int... I>
  RCP_INLINE static Vector alternate(R even, R odd, std::integer_sequence<int, I...>) {
    return Vector{(I % 2 ? odd : even)...};
  }

  RCP_INLINE static Vector conjugate(Vector v, [[maybe_unused]] bool wanted) {
    if constexpr (kParts == 2) return wanted ? v * alternate(1, -1, LaneIndices()) : v;
    return v;
  }

  RCP_INLINE static Vector times_i(Vector v) {
    return exchange<1>(v) * alternate(-1, 1, LaneIndices());
  }

  RCP_INLINE static Vector add_product(Vector sum, Vector v, const T* factor) {
    sum += v * parts(factor)[0];
    if constexpr (kParts == 2) sum += times_i(v) * parts(factor)[1];
    return sum;
  }

  RCP_INLINE static Vector subtract_product(Vector sum, Vector v, const T* factor) {
    sum -= v * parts(factor)[0];
    if constexpr (kParts == 2) sum -= times_i(v) * parts(factor)[1];
    return sum;
  }

  RCP_INLINE static Vector times(Vector v, const T* factor) {
    if constexpr (kParts == 2) return v * parts(factor)[0] + times_i(v) * parts(factor)[1];
    return v * parts(factor)[0];
  }

  struct RealParts {
    static constexpr int lane(int i) { return i & -kParts; }
  };
  struct ImaginaryParts {
    static constexpr int lane(int i) { return i | 1; }
  };
  RCP_INLINE static Vector real_parts(Vector v) {
    return shuffle(v, v, RealParts(), LaneIndices());
  }

  RCP_INLINE static Vector imaginary_parts(Vector v) {
    return shuffle(v, v, ImaginaryParts(), LaneIndices());
  }

  // sum + a * b, number by number.
  RCP_INLINE static Vector add_products(Vector sum, Vector a, Vector b) {
    sum += a * real_parts(b);
    if constexpr (kParts == 2) sum += times_i(a) * imaginary_parts(b);
    return sum;
  }

  RCP_INLINE static Vector abs(Vector v) {
    return (Vector)((Integers)v & ~(Integers)broadcast(R{-0.0}));
  }
  RCP_INLINE static Vector max(Vector a, Vector b) { return a > b ? a : b; }

  // The magnitude of each number, in every part.
  RCP_INLINE static Vector magnitudes(Vector v) {
    if constexpr (kParts == 2) return max(abs(v), exchange<1>(abs(v)));
    return abs(v);
  }

  // The lanes that are not zero.
  RCP_INLINE static Bits nonzeros(Vector v) {
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      return _mm512_cmp_pd_mask(v, Vector{}, _CMP_NEQ_UQ);
    else
      return _mm512_cmp_ps_mask(v, Vector{}, _CMP_NEQ_UQ);
#elif defined(__AVX2__)
    if constexpr (sizeof(R) == 8)
      return _mm256_movemask_pd((__m256d)(v != 0));
    else
      return _mm256_movemask_ps((__m256)(v != 0));
#else
    Bits bits = 0;
    RCP_UNROLL
    for (int i = 0; i < kLanes; ++i) bits |= Bits{v[i] != 0} << i;
    return bits;
#endif
  }

  // False for NaN.
  RCP_INLINE static bool all_at_most(Vector v, R limit) {
#if defined(__AVX512F__)
    if constexpr (sizeof(R) == 8)
      return _mm512_cmp_pd_mask(v, broadcast(limit), _CMP_NLE_UQ) == 0;
    else
      return _mm512_cmp_ps_mask(v, broadcast(limit), _CMP_NLE_UQ) == 0;
#elif defined(__AVX2__)
    return _mm256_movemask_epi8((__m256i)(v <= limit)) == -1;
#else
    bool all = true;
    RCP_UNROLL
    for (int i = 0; i < kLanes; ++i) all &= v[i] <= limit;
    return all;
#endif
  }

  template <int Distance = kLanes / 2>
  RCP_INLINE static R largest_lane(Vector v) {
    if constexpr (Distance == 0)
      return v[0];
    else
      return largest_lane<Distance / 2>(max(v, exchange<Distance>(v)));
  }

  // The sum of the numbers, in place of each.
  template <int Distance = kLanes / 2>
  RCP_INLINE static Vector total(Vector v) {
    if constexpr (Distance < kParts)
      return v;
    else
      return total<Distance / 2>(v + exchange<Distance>(v));
  }

  // *x += the first number of v.
  RCP_INLINE static void add_first(T* x, Vector v) {
    for (int part = 0; part < kParts; ++part) parts(x)[part] += v[part];
  }

  // A single number, for the loops that are too short or too irregular for whole vectors.
  RCP_INLINE static void subtract_scalar_product(T* sum, const T* a, const T* b) {
    const R *x = parts(a), *y = parts(b);
    if constexpr (kParts == 2) {
      const R real = x[0] * y[0] - x[1] * y[1], imaginary = x[0] * y[1] + x[1] * y[0];
      parts(sum)[0] -= real;
      parts(sum)[1] -= imaginary;
    } else {
      parts(sum)[0] -= x[0] * y[0];
    }
  }

  // How a loop body reaches memory: all lanes, or those of a final, partial vector.
  struct Whole {
    RCP_INLINE Vector load(const void* x) const { return Simd::load(x); }
    RCP_INLINE void store(void* x, Vector v) const { Simd::store(x, v); }
  };
  struct Partial {
    Bits bits;
    RCP_INLINE Vector load(const void* x) const { return Simd::load(x, bits); }
    RCP_INLINE void store(void* x, Vector v) const { Simd::store(x, v, bits); }
  };

  // Calls body(i, lanes) for each vector of the range.
  template <class Body>
  RCP_INLINE static void for_each_vector(Index begin, Index end, Body body) {
    Index i = begin;
    for (; i + kWidth <= end; i += kWidth) body(i, Whole());
    if (i < end) body(i, Partial{first(end - i)});
  }

  // N consecutive vectors, of which only the last may be partial.
  template <int N, class Last>
  struct Run {
    static constexpr int kVectors = N;
    Last last;
    RCP_INLINE Vector load(const T* x, int v) const {
      return v + 1 < N ? Simd::load(x + v * kWidth) : last.load(x + v * kWidth);
    }
    RCP_INLINE void store(T* x, int v, Vector value) const {
      v + 1 < N ? Simd::store(x + v * kWidth, value) : last.store(x + v * kWidth, value);
    }
  };

  // Calls body(i, run) for each run of up to Most vectors of the range.
  template <int Most, class Body>
  RCP_INLINE static void for_each_run(Index begin, Index end, Body body) {
    Index i = begin;
    for (; i + Most * kWidth <= end; i += Most * kWidth) body(i, Run<Most, Whole>{});
    if (i >= end) return;
    with_count<Most>((end - i + kWidth - 1) / kWidth, [&](auto count) RCP_INLINE_LAMBDA {
      constexpr int kCount = decltype(count)::value;
      body(i, Run<kCount, Partial>{{first(end - i - (kCount - 1) * kWidth)}});
    });
  }
};

// The register tile of the level-3 kernels: vectors by broadcast numbers.
template <class T>
inline constexpr int kTileVectors = kIsComplex<T> ? 2 : 3;
inline constexpr int kTileColumns = kRegisters / 4;

}  // namespace rcp::RCP_INSTRUCTION_SET
