// A step of iterative refinement, and how large it is.
#pragma once

#include <cmath>
#include <limits>

#include "index.hpp"
#include "runtime/memory.hpp"
#include "scalar.hpp"

namespace rcp {

// In the maximum norm, for the worst column.
struct CorrectionSize {
  double relative = 0;  // |d| / |x + d|
  double scaled = 0;    // the same for inv(S) d and inv(S) (x + d)
  // |S| |inv(S) d| / |x + d|: the first, if d were spread over all rows of the scaled system. Here
  // d counts as no less than a rounding of x, which the residual itself may have missed.
  double spread = 0;
};

// Replaces the row-major correction d by x + d.
template <class T>
CorrectionSize add_correction(Index size, Index width, const T* x, T* d, const double* scale) {
  struct Tops {
    double step = 0, scaled_step = 0, sum = 0, scaled_sum = 0;
  };
  Vector<Tops> columns(width > 1 ? width : 0);
  double largest_scale = 0;
  const auto add = [&](Offset at, double unscale, Tops& top) {
    const double step = magnitude(d[at]), sum = magnitude(d[at] += x[at]);
    top = {std::max(top.step, step), std::max(top.scaled_step, step * unscale),
           std::max(top.sum, sum), std::max(top.scaled_sum, sum * unscale)};
  };
  Tops only;
  for (Index i = 0; i < size; ++i) {
    largest_scale = std::max(largest_scale, scale[i]);
    const double unscale = 1 / scale[i];
    if (width == 1)
      add(i, unscale, only);
    else
      for (Index c = 0; c < width; ++c) add(Offset{i} * width + c, unscale, columns[c]);
  }
  CorrectionSize worst;
  for (Index c = 0; c < width; ++c) {
    const Tops& top = width == 1 ? only : columns[c];
    if (top.step == 0 && top.sum == 0) continue;
    const double least = std::numeric_limits<Real<T>>::epsilon() / 2 * top.scaled_sum;
    worst = {std::max(worst.relative, top.step / top.sum),
             std::max(worst.scaled, top.scaled_step / top.scaled_sum),
             std::max(worst.spread, std::max(top.scaled_step, least) / top.sum * largest_scale)};
  }
  return worst;
}

}  // namespace rcp
