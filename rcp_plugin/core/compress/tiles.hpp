// A lower trapezoid of single-precision numbers, rounded to whole multiples of one step in each
// column and kept as tiles of small integers. Far from the diagonal most need only a few bits.
//
// Its memory holds no pointers. First comes where each strip of 16 columns starts, in words; a
// strip is the widths of its tiles and then their words. Complex numbers have a strip for each
// part.
#pragma once

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "scalar.hpp"
#include "simd/tile_kernels.hpp"

namespace rcp {

struct TiledShape {
  Index rows, columns, parts;

  Index strips() const { return (columns + kStripColumns - 1) / kStripColumns; }
  Index columns_of(Index strip) const {
    return std::min(kStripColumns, columns - strip * kStripColumns);
  }
  // A strip's rows begin at its first column.
  Index tiles_of(Index strip) const {
    return (rows - strip * kStripColumns + kTileHeight - 1) / kTileHeight;
  }
};

struct TiledBlock : TiledShape {
  const std::uint32_t* memory;

  // Its tiles first:end.
  TileStrip strip(Index strip, Index part, Index first, Index end) const;
  // Of the whole block, or -1 if it is damaged or longer than `most`.
  Offset checked_words(Offset most) const;

  // Entry (i, c) of the strip goes to out[c * stride + i], times `step`. Rows are rounded up to
  // whole tiles, and `scratch` has room for as many floats as a real strip.
  void unpack(Index strip, float step, float* out, Offset stride, float* scratch) const;
};

// Packs a block in two passes, between which the caller finds room for it.
class TilePacker {
 public:
  // `steps` has one for each column, or null for `step` in all. Returns the bytes.
  template <class T>
  std::size_t measure(Columns<T> a, Index rows, Index columns, bool with_diagonal,
                      const float* steps, float step, TeamThread& thread) {
    static_assert(sizeof(Real<T>) == sizeof(float));
    shape_ = {rows, columns, kIsComplex<T> ? 2 : 1};
    layout_ = {reinterpret_cast<float*>(a.data), a.height, a.strip_mask};
    first_row_ = with_diagonal ? 0 : 1, steps_ = steps, step_ = step;
    return measure(thread);
  }
  void write(char* memory, TeamThread& thread) const;

 private:
  std::size_t measure(TeamThread& thread);
  StripSource source(Index strip, Index part) const;
  template <class Body>
  void for_each_strip(TeamThread& thread, Body body) const;

  TiledShape shape_{};
  Columns<float> layout_;  // its offsets count whole numbers, not parts
  Index first_row_ = 0;
  const float* steps_ = nullptr;
  float step_ = 0;
  Vector<std::uint8_t> widths_;
  Vector<std::uint32_t> starts_;
};

// An error in a Schur complement is one in the matrix itself, and each ancestor adds its own.
inline float step_on_the_stack(double tolerance) { return static_cast<float>(tolerance / 2); }

// The steps of the columns of L. Rounding then changes no entry of the equilibrated L D L^H by more
// than about `tolerance`, whatever the size of the pivots.
template <class T>
void steps_of_columns(BlockDiagonal<T> d, Index count, double tolerance, float* steps) {
  for (Index j = 0; j < count; ++j) {
    const double weight = double{magnitude(d.diagonal[j])} + magnitude(d.below[j]) +
                          (j > 0 ? magnitude(d.below[j - 1]) : 0);
    steps[j] = static_cast<float>(2 * tolerance / std::sqrt(weight > 0 ? weight : 1));
  }
}

}  // namespace rcp
