// The loops over tiles of small integers, for the best instruction set of the running CPU.
//
// A tile has 8 rows and up to 16 columns, and all its entries have the same even number of bits,
// its width. Each row is a string of bits from the top of its words. The words of the 8 rows are
// interleaved, so that a column is a few shifts of a vector.
#pragma once

#include <cstdint>
#include <string>

#include "columns.hpp"

namespace rcp {

inline constexpr Index kTileHeight = 8, kStripColumns = 16;
inline constexpr int kWidestTile = 30;

RCP_INLINE Index words_of_tile(int width, Index columns) {
  return (width * columns + 31) / 32 * kTileHeight;
}

// Tiles below one another.
struct TileStrip {
  const std::uint8_t* widths;
  const std::uint32_t* words;
  Index tiles, columns;
};

// Entry (i, c) is columns[c][i * step] times factors[c], or zero for i < c + first_row.
struct StripSource {
  const float* columns[kStripColumns];
  float factors[kStripColumns];
  Index count, rows, step, first_row;
};

struct TileKernels {
  // The least widths that hold the rounded entries.
  void (*measure)(const StripSource& source, std::uint8_t* widths);
  void (*pack)(const StripSource& source, const std::uint8_t* widths, std::uint32_t* words);
  // Into columns that are `stride` apart, times `factor`.
  void (*unpack)(TileStrip strip, float factor, float* out, Offset stride);
  // y -= M x, and sums += M^T y.
  void (*subtract_product)(TileStrip strip, const double* x, double* y);
  void (*add_dots)(TileStrip strip, const double* y, double* sums);
};

const TileKernels& tile_kernels();

}  // namespace rcp
