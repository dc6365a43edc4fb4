// A real or complex number of about 106 bits, as the unevaluated sum of two (Dekker, 1971). Sizes,
// and all else that only guides the pivoting, are taken from the high part.
#pragma once

#include <cstdint>
#include <cstring>

#include "scalar.hpp"

namespace rcp {

// N is double or its complex form.
template <class N>
struct DoubleDouble {
  N high, low;

  DoubleDouble() = default;
  DoubleDouble(N leading, N rest = N{}) : high(leading), low(rest) {}
  template <class R, class = std::enable_if_t<std::is_arithmetic_v<R>>>
  DoubleDouble(R x) : high(static_cast<double>(x)), low() {}

  // a + b exactly (Knuth).
  static DoubleDouble sum(N a, N b) {
    const N total = a + b, taken = total - a;
    return {total, (a - (total - taken)) + (b - taken)};
  }

  friend DoubleDouble operator-(DoubleDouble x) { return {-x.high, -x.low}; }
  friend DoubleDouble operator-(DoubleDouble x, DoubleDouble y) { return x + -y; }
  friend DoubleDouble operator+(DoubleDouble x, DoubleDouble y) {
    const DoubleDouble leading = sum(x.high, y.high);
    return sum(leading.high, leading.low + (x.low + y.low));
  }
  friend DoubleDouble operator*(DoubleDouble x, DoubleDouble y) {
    const DoubleDouble leading = product(x.high, y.high);
    return sum(leading.high, leading.low + (x.high * y.low + x.low * y.high));
  }
  DoubleDouble& operator+=(DoubleDouble y) { return *this = *this + y; }
  DoubleDouble& operator-=(DoubleDouble y) { return *this = *this - y; }
  DoubleDouble& operator*=(DoubleDouble y) { return *this = *this * y; }
  friend bool operator==(DoubleDouble x, DoubleDouble y) {
    return x.high == y.high && x.low == y.low;
  }
  friend bool operator!=(DoubleDouble x, DoubleDouble y) { return !(x == y); }

  static DoubleDouble product(N a, N b) {
    if constexpr (kIsComplex<N>) {
      using Part = DoubleDouble<double>;
      const Part real = Part::product(a.real(), b.real()) - Part::product(a.imag(), b.imag());
      const Part imaginary = Part::product(a.real(), b.imag()) + Part::product(a.imag(), b.real());
      return {N(real.high, imaginary.high), N(real.low, imaginary.low)};
    } else {
#if defined(__FMA__) || defined(__aarch64__) || defined(__FP_FAST_FMA)
      // A plain product might be fused into the sums that follow.
      const double rounded = std::fma(a, b, 0.0);
      return {rounded, std::fma(a, b, -rounded)};
#else
      const double rounded = a * b, a1 = upper_half(a), a2 = a - a1, b1 = upper_half(b),
                   b2 = b - b1;
      return {rounded, ((a1 * b1 - rounded) + a1 * b2 + a2 * b1) + a2 * b2};
#endif
    }
  }

 private:
  // Through the bits, where Veltkamp's product could overflow.
  static double upper_half(double x) {
    std::uint64_t bits;
    std::memcpy(&bits, &x, sizeof x);
    bits = (bits + (1 << 26)) >> 27 << 27;
    std::memcpy(&x, &bits, sizeof x);
    return x;
  }
};

template <class N>
struct ScalarTraits<DoubleDouble<N>> {
  using Real = double;
  static constexpr bool kIsComplex = rcp::kIsComplex<N>;
};

// The type with twice the digits of T.
template <class T>
using Wide = std::conditional_t<sizeof(Real<T>) == sizeof(double), DoubleDouble<T>,
                                std::conditional_t<kIsComplex<T>, std::complex<double>, double>>;

// The factors of a matrix are stored in no wider a type than its own.
template <class T, class Source>
inline constexpr bool kIsWider = sizeof(T) > sizeof(Source);
template <class T, class Source>
using Stored = std::conditional_t<kIsWider<T, Source>, Source, T>;

template <class To, class From>
To rounded_to(From x) {
  return static_cast<To>(x);
}
template <class To, class N>
To rounded_to(DoubleDouble<N> x) {
  return x.high;
}

template <class N>
DoubleDouble<N> mirrored(DoubleDouble<N> x, bool hermitian) {
  return {mirrored(x.high, hermitian), mirrored(x.low, hermitian)};
}
template <class N>
DoubleDouble<N> on_diagonal(DoubleDouble<N> x, bool hermitian) {
  return {on_diagonal(x.high, hermitian), on_diagonal(x.low, hermitian)};
}
template <class N>
double magnitude(DoubleDouble<N> x) {
  return magnitude(x.high);
}
template <class N>
double modulus(DoubleDouble<N> x) {
  return modulus(x.high);
}
template <class N>
double squared_modulus(DoubleDouble<N> x) {
  return squared_modulus(x.high);
}
template <class N>
double real_part(DoubleDouble<N> x) {
  return real_part(x.high);
}
template <class N>
double imaginary_part(DoubleDouble<N> x) {
  return imaginary_part(x.high);
}

// One step of Newton's method doubles the digits.
template <class N>
DoubleDouble<N> reciprocal(DoubleDouble<N> x) {
  const N first = reciprocal(x.high);
  return DoubleDouble<N>::sum(first, first * (DoubleDouble<N>(1) - x * first).high);
}

}  // namespace rcp
