// The result of a factorization that stops before the last rows.
#pragma once

#include "dense/kernel.hpp"

namespace rcp {

template <class T>
struct SchurComplement {
  Index size;
  // Receives -A21 inv(A11) A12 in its lower triangle; column-major, and zero to begin with.
  T* values;
  // False if A11 has a null vector that A21 does not annihilate.
  bool exists = true;
  Offset nullity = 0;  // of A11

  Columns<T> columns() const { return Columns<T>::rectangle(values, size); }

  void take_from(RcpKernel<T>& kernel, Index pivots, Index candidates) {
    exists = pivots == candidates;
    nullity += candidates - pivots;
    kernel.subtract_from(columns(), false);
  }

  template <class L>
  void count_zero_pivots(BlockDiagonal<L> d, Index pivots) {
    for (Index j = 0; j < pivots; j += d.below[j] == L{} ? 1 : 2) {
      nullity += d.diagonal[j] == L{} && d.below[j] == L{};
    }
  }
};

}  // namespace rcp
