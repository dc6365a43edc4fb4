// b - A x in three times double precision, as the sum of two numbers. Few solves need it.
#pragma once

#include "double_double.hpp"
#include "runtime/interrupt.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// Each level takes the rounding errors of the one above (Ogita, Rump and Oishi, 2005).
class LongSum {
  using Pair = DoubleDouble<double>;

 public:
  explicit LongSum(double start) : first_(start) {}

  void subtract_product(double a, double b) {
    const Pair product = Pair::product(-a, b), sum = Pair::sum(first_, product.high);
    first_ = sum.high;
    add_error(sum.low), add_error(product.low);
  }

  Pair value() const { return Pair::sum(first_, second_) + Pair(third_); }

 private:
  void add_error(double error) {
    const Pair sum = Pair::sum(second_, error);
    second_ = sum.high, third_ += sum.low;
  }

  double first_, second_ = 0, third_ = 0;
};

// For row-major blocks.
template <class T>
void long_residual(const Graph& rows, const T* values, const T* x, const T* b, Index width,
                   T* leading, T* rest) {
  for (Offset i = 0, at = 0; i < rows.size; ++i) {
    if (i % 256 == 0) poll_interrupt();
    for (Index c = 0; c < width; ++c, ++at) {
      LongSum real(std::real(b[at])), imaginary(std::imag(b[at]));
      for (Offset e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
        const T a = values[e], y = x[Offset{rows.neighbours[e]} * width + c];
        real.subtract_product(std::real(a), std::real(y));
        if constexpr (kIsComplex<T>) {
          real.subtract_product(-a.imag(), y.imag());
          imaginary.subtract_product(a.real(), y.imag());
          imaginary.subtract_product(a.imag(), y.real());
        }
      }
      const auto first = real.value(), second = imaginary.value();
      if constexpr (kIsComplex<T>) {
        leading[at] = {first.high, second.high}, rest[at] = {first.low, second.low};
      } else {
        leading[at] = first.high, rest[at] = first.low;
      }
    }
  }
}

}  // namespace rcp
