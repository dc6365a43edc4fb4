// What reading a caller's matrix has found. Python decides what is an error.
#pragma once

#include "index.hpp"

namespace rcp {

enum class Triangle { kWhole, kLower, kUpper };

struct Entry {
  Index row = -1, column = -1;
};

struct Asymmetry {
  double size = 0;  // |A(i, j) - mirrored(A(j, i))| in the equilibrated matrix
  Entry entry;

  void consider(double other_size, Index row, Index column) {
    if (other_size > size) *this = {other_size, {row, column}};
  }
};

struct InputCheck {
  bool finite = true;
  Asymmetry asymmetry;
  Entry outside;  // a nonzero that the pattern has no place for
};

}  // namespace rcp
