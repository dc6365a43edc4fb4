// The four scalar types (float, double and their complex forms) behind one vocabulary.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <type_traits>

namespace rcp {

template <class T>
struct ScalarTraits {
  using Real = T;
  using Single = float;
  static constexpr bool kIsComplex = false;
};
template <class R>
struct ScalarTraits<std::complex<R>> {
  using Real = R;
  using Single = std::complex<float>;
  static constexpr bool kIsComplex = true;
};

template <class T>
using Real = typename ScalarTraits<T>::Real;
template <class T>
using Single = typename ScalarTraits<T>::Single;
template <class T>
inline constexpr bool kIsComplex = ScalarTraits<T>::kIsComplex;

template <class T>
Real<T> real_part(T x) {
  return std::real(x);
}
template <class T>
Real<T> imaginary_part(T x) {
  return std::imag(x);
}
template <class T>
Real<T> modulus(T x) {
  return std::abs(x);
}

// Without the imaginary part that rounding leaves on the diagonal of a Hermitian matrix.
template <class T>
T on_diagonal(T x, bool hermitian) {
  return hermitian ? T(std::real(x)) : x;
}

// The entry across the diagonal from x.
template <class T>
T mirrored(T x, [[maybe_unused]] bool hermitian) {
  if constexpr (kIsComplex<T>) {
    return hermitian ? std::conj(x) : x;
  } else {
    return x;
  }
}

// The larger of |re| and |im|: within sqrt(2) of the modulus, and it cannot overflow.
template <class T>
Real<T> magnitude(T x) {
  if constexpr (kIsComplex<T>) {
    return std::max(std::abs(x.real()), std::abs(x.imag()));
  } else {
    return std::abs(x);
  }
}

template <class T>
Real<T> squared_modulus(T x) {
  if constexpr (kIsComplex<T>) {
    return x.real() * x.real() + x.imag() * x.imag();
  } else {
    return x * x;
  }
}

// A real weight, as the vector kernels take it for an array of T.
template <class T>
T in_every_part(double x) {
  const auto part = static_cast<Real<T>>(x);
  if constexpr (kIsComplex<T>) return T(std::complex<Real<T>>(part, part));
  return part;
}

template <class T>
bool is_finite(T x) {
  return std::isfinite(real_part(x)) && std::isfinite(imaginary_part(x));
}

template <class T>
T reciprocal(T x) {
  if constexpr (kIsComplex<T>) {
    const Real<T> size = std::abs(x);
    return std::conj(x) / size / size;
  } else {
    return 1 / x;
  }
}

// x times two scale factors, formed in double precision so that neither product leaves the range.
template <class To, class From>
To scaled(From x, double left, double right) {
  if constexpr (kIsComplex<From>) {
    return To(std::complex(scaled<Real<To>>(x.real(), left, right),
                           scaled<Real<To>>(x.imag(), left, right)));
  } else {
    return static_cast<To>(x * left * right);
  }
}

}  // namespace rcp
