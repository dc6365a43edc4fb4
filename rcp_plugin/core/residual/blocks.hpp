// What every residual takes and gives.
#pragma once

#include "index.hpp"
#include "scalar.hpp"

namespace rcp {

// Row-major blocks of `width` columns: residual = b - A x, rounded once from twice the working
// precision, and bound = |A||x|.
template <class T>
struct ResidualBlocks {
  const T *x, *b;
  Index width;
  T* residual;
  Real<T>* bound;
};

}  // namespace rcp
