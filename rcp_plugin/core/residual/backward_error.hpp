// How far a computed solution is from solving its system, row by row.
#pragma once

#include <limits>

#include "residual/blocks.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// For the worst column.
struct BackwardError {
  // max |r| / (|A||x| + |b|), where that denominator is more than rounding error in x could make
  // it; other rows count as below (Arioli, Demmel and Duff).
  double componentwise = 0;
  // Each row's residual against the largest that its entries times those of x can be.
  double rowwise = 0;
};

// `scale` equilibrates A.
template <class T>
BackwardError backward_error(Index size, ResidualBlocks<T> blocks, const double* row_maxima,
                             const double* scale) {
  const double eps = std::numeric_limits<Real<T>>::epsilon();
  const double negligible = std::min(1000 * eps * size, std::sqrt(eps));
  const double infinity = std::numeric_limits<double>::infinity();
  const Index width = blocks.width;
  double of_one[2] = {};
  Vector<double> of_many(width > 1 ? 2 * width : 0);
  double *const top = width > 1 ? of_many.data() : of_one, *const scaled_top = top + width;
  double matrix_top = 0;
  for (Index i = 0; i < size; ++i) {
    matrix_top = std::max(matrix_top, row_maxima[i]);
    const double unscale = 1 / scale[i];
    for (Index c = 0; c < width; ++c) {
      const double entry = magnitude(blocks.x[Offset{i} * width + c]);
      if (entry > top[c]) top[c] = entry;
      if (entry * unscale > scaled_top[c]) scaled_top[c] = entry * unscale;
    }
  }
  BackwardError error;
  for (Index i = 0; i < size; ++i) {
    const bool empty = row_maxima[i] == 0;
    const double row_top = empty ? matrix_top : row_maxima[i];
    const double scaled_row_top = empty ? infinity : 1 / scale[i];
    for (Index c = 0; c < width; ++c) {
      const Offset at = Offset{i} * width + c;
      if (!is_finite(blocks.residual[at])) return {infinity, infinity};
      const double miss = magnitude(blocks.residual[at]);
      const double own = double{blocks.bound[at]} + magnitude(blocks.b[at]);
      const double floor = std::min(row_top * top[c], scaled_row_top * scaled_top[c]);
      const double strict = own > negligible * floor ? own : own + floor;
      if (miss > error.componentwise * strict) error.componentwise = miss / strict;
      if (miss > error.rowwise * (own + floor)) error.rowwise = miss / (own + floor);
    }
  }
  return error;
}

}  // namespace rcp
