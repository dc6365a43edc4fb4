// What reading a caller's matrix has found. Python decides what is an error.
#pragma once

#include <algorithm>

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
  // The largest |Im A(i, j) + Im A(j, i)| and |Im A(i, j) - Im A(j, i)|, scaled likewise. They are
  // measured only if there is some asymmetry.
  double imaginary_sum = 0, imaginary_difference = 0;
  Entry outside;  // a nonzero that the pattern has no place for

  void consider_imaginary(double sum, double difference) {
    imaginary_sum = std::max(imaginary_sum, sum);
    imaginary_difference = std::max(imaginary_difference, difference);
  }
};

}  // namespace rcp
