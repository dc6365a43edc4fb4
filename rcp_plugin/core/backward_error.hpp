// How far a computed solution is from solving its system, row by row.
#pragma once

#include <limits>
#include <vector>

#include "index.hpp"
#include "scalar.hpp"

namespace rcp {

struct BackwardError {
  // max |r| / (|A||x| + |b|), where that denominator is more than rounding error in x could make
  // it; other rows count as below (Arioli, Demmel and Duff).
  double componentwise = 0;
  // Each row's residual against the largest that its entries times those of x can be.
  double rowwise = 0;
};

// All of x, b, residual and bound = |A||x| are row-major, `size` by `width`. `scale` equilibrates A
// and may be null.
template <class T>
void backward_errors(Index size, Index width, const T* x, const T* b, const T* residual,
                     const Real<T>* bound, const double* row_maxima, const double* scale,
                     BackwardError* errors) {
  const double eps = std::numeric_limits<Real<T>>::epsilon();
  const double negligible = std::min(1000 * eps * size, std::sqrt(eps));
  const double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> top(width), scaled_top(width, scale ? 0 : infinity);
  double matrix_top = 0;
  for (Index i = 0; i < size; ++i) {
    matrix_top = std::max(matrix_top, row_maxima[i]);
    const double unscale = scale ? 1 / scale[i] : 0;
    for (Index c = 0; c < width; ++c) {
      const double entry = magnitude(x[Offset{i} * width + c]);
      top[c] = std::max(top[c], entry);
      scaled_top[c] = std::max(scaled_top[c], entry * unscale);
    }
  }
  for (Index i = 0; i < size; ++i) {
    const bool empty = row_maxima[i] == 0;
    const double row_top = empty ? matrix_top : row_maxima[i];
    const double scaled_row_top = scale && !empty ? 1 / scale[i] : infinity;
    for (Index c = 0; c < width; ++c) {
      const Offset at = Offset{i} * width + c;
      const double miss = is_finite(residual[at]) ? magnitude(residual[at]) : infinity;
      const double own = double{bound[at]} + magnitude(b[at]);
      const double floor = std::min(row_top * top[c], scaled_row_top * scaled_top[c]);
      const double strict = own > negligible * floor ? own : own + floor;
      BackwardError& error = errors[c];
      if (miss == infinity) error = {infinity, infinity};
      if (miss > error.componentwise * strict) error.componentwise = miss / strict;
      if (miss > error.rowwise * (own + floor)) error.rowwise = miss / (own + floor);
    }
  }
}

}  // namespace rcp
