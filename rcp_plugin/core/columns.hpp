// A view of a column-major lower trapezoid, stored either as a rectangle or packed.
#pragma once

#include "index.hpp"

// Code shared with the vector kernels must be inlined: an out-of-line copy compiled for AVX-512
// could otherwise be the one that the linker keeps.
#define RCP_INLINE [[gnu::always_inline]] inline

namespace rcp {

// Packed storage leaves out the rows above each strip of this many columns, so that all columns
// keep the alignment of the first.
inline constexpr Index kStrip = 8;

RCP_INLINE Index strip_start(Index i) { return i & -kStrip; }

template <class T>
struct Columns {
  T* data = nullptr;
  Index height = 0;      // of the first column, padding included
  Index strip_mask = 0;  // 0 for a rectangle

  static Columns rectangle(T* data, Index height) { return {data, height, 0}; }

  static Columns packed(T* data, Index rows) {
    // Padding buys aligned loads; in short columns it would cost more in memory traffic.
    return {data, rows < 12 * kStrip ? rows : strip_start(rows + kStrip - 1), -kStrip};
  }

  static Offset packed_size(Index rows, Index columns) {
    const Columns shape = packed(nullptr, rows);
    if (columns <= kStrip) return Offset{shape.height} * columns;
    return shape.offset(columns) + strip_start(columns);
  }

  RCP_INLINE Offset offset(Index j) const {
    const Offset first = j & strip_mask;
    return Offset{j} * height - first * (j - first / 2 - (kStrip / 2 - 1));
  }

  // Entry (i, j) is column(j)[i], for i >= strip_start(j).
  RCP_INLINE T* column(Index j) const { return data + offset(j); }

  // The distance from column j to column j + 1.
  RCP_INLINE Index step(Index j) const { return height - ((j + 1) & strip_mask); }
};

// The pivots: D(j, j) = diagonal[j] and D(j + 1, j) = below[j], which is nonzero exactly where a
// 2x2 block starts.
template <class T>
struct BlockDiagonal {
  T* diagonal;
  T* below;
};

}  // namespace rcp
