// What a part of a factorization leaves for the next part, in plain column-major rectangles.
#pragma once

#include "multifrontal/contribution.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Its rows are the delayed candidates followed by the rows below.
template <class T>
struct Remainder {
  // The caller's room for consecutive columns of the Schur complement, from their diagonal down.
  struct ColumnBlock {
    T* values;
    Index width;
  };
  Vector<ColumnBlock> schur;
  Index size = 0, delayed = 0;
  Vector<T> delayed_columns, noise;

  // Takes the rows from `first` to `end` of a front, and `count` columns from `first` on.
  void take_delayed(Columns<T> columns, Noise<T> from, Index first, Index end, Index count) {
    size = end - first;
    delayed = count;
    delayed_columns.assign(Offset{size} * count, T{});
    for (Index j = 0; j < count; ++j) {
      const T* column = columns.column(first + j) + first;
      std::copy(column + j, column + size, delayed_columns.data() + Offset{j} * size + j);
    }
    noise.resize(Offset{kNoiseRows} * size);
    for (int q = 0; q < kNoiseRows; ++q) {
      std::copy_n(from.data + q * from.stride + first, size, noise.data() + q * size);
    }
  }

  void take(const Contribution<T>& passed) {
    take_delayed(passed.delayed_columns(), passed.noise(), 0, passed.size(), passed.delayed);
    Index first = 0;
    for (const ColumnBlock block : schur) {
      for (Index j = 0; j < block.width; ++j) {
        const T* column = passed.schur().column(first + j);
        std::copy(column + first + j, column + passed.below,
                  block.values + Offset{j} * (passed.below - first) + j);
      }
      first += block.width;
    }
  }
};

}  // namespace rcp
