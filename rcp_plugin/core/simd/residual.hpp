// Residuals in twice the working precision, by error-free products and sums. Contracts are in
// kernels.hpp.
#pragma once

#if defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
struct ErrorFree {
  using S = Simd<T>;
  using Vector = typename S::Vector;

  // Keeps the compiler from fusing a product into the sum that follows it.
  RCP_INLINE static Vector rounded(Vector v) {
#if defined(__x86_64__)
    __asm__("" : "+v"(v));
#elif defined(__aarch64__)
    __asm__("" : "+w"(v));
#else
    __asm__("" : "+m"(v));
#endif
    return v;
  }

#if defined(__AVX2__) || defined(__aarch64__)
  static constexpr bool kFused = true;
  // a b + c with one rounding.
  RCP_INLINE static Vector fused(Vector a, Vector b, Vector c) {
    if constexpr (sizeof(Real<T>) == 8) {
#if defined(__AVX512F__)
      return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
      return _mm256_fmadd_pd(a, b, c);
#else
      return (Vector)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
#endif
    } else {
#if defined(__AVX512F__)
      return _mm512_fmadd_ps(a, b, c);
#elif defined(__AVX2__)
      return _mm256_fmadd_ps(a, b, c);
#else
      return (Vector)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
#endif
    }
  }
#else
  static constexpr bool kFused = false;
  static Vector fused(Vector a, Vector b, Vector c);
#endif

  // Rounds to half the digits through the bits, where Veltkamp's product could overflow.
  RCP_INLINE static Vector upper_half(Vector v) {
    constexpr typename S::Integer kUnit = sizeof(Real<T>) == 8 ? 1 << 27 : 1 << 12;
    return (Vector)(((typename S::Integers)v + kUnit / 2) & -kUnit);
  }

  // a b - product, where `product` is a b rounded (Dekker).
  RCP_INLINE static Vector product_error(Vector a, Vector b, Vector product) {
    if constexpr (kFused) return fused(a, b, -product);
    const Vector a_high = upper_half(a), a_low = a - a_high;
    const Vector b_high = upper_half(b), b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
  }

  // The unevaluated sum + error, for terms of any size (Knuth).
  struct Sum {
    Vector sum{}, error{};

    RCP_INLINE void add(Vector term) {
      const Vector next = sum + term, part = next - sum;
      error += (sum - (next - part)) + (term - part);
      sum = next;
    }
    RCP_INLINE void add_product(Vector a, Vector b) {
      const Vector product = rounded(a * b);
      error += product_error(a, b, product);
      add(product);
    }
  };

  // The same in four operations a term in place of ten, given a bound on the terms' sizes added up.
  // The sum starts from an offset that outweighs them, so each step's increment is exact.
  struct BoundedSum {
    Vector offset, sum, error;

    RCP_INLINE void start(Vector bound) {
      sum = offset = rounded(bound * Real<T>(4));
      error = Vector{};
    }
    RCP_INLINE void add(Vector term) {
      const Vector next = sum + term;
      error += term - (next - sum);
      sum = next;
    }
    RCP_INLINE void add_product(Vector a, Vector b) {
      if constexpr (kFused) {
        const Vector next = fused(a, b, sum);
        error += fused(a, b, sum - next);
        sum = next;
      } else {
        const Vector product = rounded(a * b);
        error += product_error(a, b, product);
        add(product);
      }
    }
    // Keeps `error` small, and with it the roundings in adding to it.
    RCP_INLINE void carry() {
      const Vector pending = error;
      error = Vector{};
      add(pending);
    }
    // Exact, and so is the total of its lanes.
    RCP_INLINE Vector leading() const { return sum - offset; }
  };
  static constexpr Index kTermsBetweenCarries = 64;

  // sum += a b, number by number.
  template <class Accumulator>
  RCP_INLINE static void add_products(Accumulator& sum, Vector a, Vector b) {
    sum.add_product(a, S::real_parts(b));
    if constexpr (S::kParts == 2) sum.add_product(S::times_i(a), S::imaginary_parts(b));
  }

  // sum += v times one number.
  template <class Accumulator>
  RCP_INLINE static void add_multiple(Accumulator& sum, Vector v, const T* factor) {
    sum.add_product(v, S::broadcast(S::parts(factor)[0]));
    if constexpr (S::kParts == 2) sum.add_product(S::times_i(v), S::broadcast(S::parts(factor)[1]));
  }

  // |re| + |im| in both parts of each number, from |re| and |im|.
  RCP_INLINE static Vector both_parts(Vector sizes) {
    if constexpr (S::kParts == 2) return sizes + S::template exchange<1>(sizes);
    return sizes;
  }
};

template <class T>
void residual_of_rows(const Offset* starts, Index rows, const T* values, const T* gathered,
                      const T* b, T* residual, Real<T>* bound) {
  using S = Simd<T>;
  using E = ErrorFree<T>;
  constexpr Index kStretch = E::kTermsBetweenCarries * S::kWidth;
  for (Index row = 0; row < rows; ++row) {
    const auto count = static_cast<Index>(starts[row + 1] - starts[row]);
    typename S::Vector sizes{};
    S::for_each_vector(0, count, [&](Index e, auto lanes) RCP_INLINE_LAMBDA {
      sizes += S::abs(
          S::add_products(typename S::Vector{}, lanes.load(values + e), lanes.load(gathered + e)));
    });
    sizes = E::both_parts(S::total(sizes));
    typename E::BoundedSum product;
    product.start(sizes);
    for (Index first = 0; first < count; first += kStretch) {
      if (first > 0) product.carry();
      S::for_each_vector(
          first, lesser(count, first + kStretch), [&](Index e, auto lanes) RCP_INLINE_LAMBDA {
            E::add_products(product, lanes.load(values + e), lanes.load(gathered + e));
          });
    }
    const auto leading = S::total(product.leading()), error = S::total(product.error);
    for (int part = 0; part < S::kParts; ++part)
      S::parts(residual + row)[part] = (S::parts(b + row)[part] - leading[part]) - error[part];
    bound[row] = sizes[0];
    values += count;
    gathered += count;
  }
}

template <class T>
void residual_of_row(const MatrixRow<T>& shared_row, const T* x, Offset stride, Index width,
                     const T* b, T* residual, Real<T>* bound) {
  using S = Simd<T>;
  using E = ErrorFree<T>;
  const MatrixRow<T> row = shared_row;
  S::template for_each_run<kRegisters / 8>(0, width, [&](Index c, auto run) RCP_INLINE_LAMBDA {
    constexpr int kVectors = decltype(run)::kVectors;
    typename S::Vector sizes[kVectors]{};
    for (Index e = 0; e < row.count; ++e) {
      const T* in = x + row.columns[e] * stride + c;
      RCP_UNROLL
      for (int v = 0; v < kVectors; ++v)
        sizes[v] += S::abs(S::times(run.load(in, v), row.values + e));
    }
    typename E::BoundedSum products[kVectors];
    RCP_UNROLL
    for (int v = 0; v < kVectors; ++v) products[v].start(sizes[v] = E::both_parts(sizes[v]));
    for (Index first = 0; first < row.count; first += E::kTermsBetweenCarries) {
      for (Index e = first, end = lesser(row.count, first + E::kTermsBetweenCarries); e < end;
           ++e) {
        const T* in = x + row.columns[e] * stride + c;
        RCP_UNROLL
        for (int v = 0; v < kVectors; ++v)
          E::add_multiple(products[v], run.load(in, v), row.values + e);
      }
      RCP_UNROLL
      for (int v = 0; v < kVectors; ++v) products[v].carry();
    }
    RCP_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      run.store(residual + c, v, (run.load(b + c, v) - products[v].leading()) - products[v].error);
      if constexpr (S::kParts == 1) {
        run.store(bound + c, v, sizes[v]);
      } else {
        const Index first = c + v * S::kWidth;
        for (Index i = 0; i < lesser(S::kWidth, width - first); ++i)
          bound[first + i] = sizes[v][2 * i];
      }
    }
  });
}

template <class T>
void multiply_column(const T* column, Index j, bool hermitian, const T* x, const T* x_sizes,
                     const AccurateProduct<T>& shared_out) {
  using S = Simd<T>;
  using E = ErrorFree<T>;
  const AccurateProduct<T> out = shared_out;
  const Real<T> own_size = *S::parts(x_sizes + j);
  typename E::Sum dot;
  typename S::Vector dot_bound{};
  S::for_each_vector(0, j, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    __builtin_prefetch(column + i + 32 * S::kWidth);
    const auto entries = lanes.load(column + i), sizes = S::abs(entries);
    E::add_products(dot, S::conjugate(entries, hermitian), lanes.load(x + i));
    dot_bound += sizes * lanes.load(x_sizes + i);
    typename E::Sum rows{lanes.load(out.sum + i), lanes.load(out.error + i)};
    E::add_multiple(rows, entries, x + j);
    lanes.store(out.sum + i, rows.sum);
    lanes.store(out.error + i, rows.error);
    lanes.store(out.bound + i, lanes.load(out.bound + i) + sizes * own_size);
  });
  // No earlier column has reached row j.
  dot_bound = S::total(dot_bound);
  typename E::BoundedSum whole;
  whole.start(E::both_parts(dot_bound));
  whole.add(dot.sum);
  S::add_first(out.sum + j, S::total(whole.leading()));
  S::add_first(out.error + j, S::total(whole.error + dot.error));
  S::add_first(out.bound + j, dot_bound);
}

template <class T>
void complete_residual(const T* diagonal, const T* x, Index size, const AccurateProduct<T>* parts,
                       int count, T* b) {
  using S = Simd<T>;
  using E = ErrorFree<T>;
  S::for_each_vector(0, size, [&](Index i, auto lanes) RCP_INLINE_LAMBDA {
    typename E::Sum rest{lanes.load(b + i), {}};
    E::add_products(rest, -lanes.load(diagonal + i), lanes.load(x + i));
    for (int part = 0; part < count; ++part) {
      rest.add(-lanes.load(parts[part].sum + i));
      rest.error -= lanes.load(parts[part].error + i);
    }
    lanes.store(b + i, rest.sum + rest.error);
  });
}

}  // namespace rcp::RCP_INSTRUCTION_SET
