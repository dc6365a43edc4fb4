// The Schur complement update: blocks the packed kernel for the caches and shares it out.
#pragma once

#include "cost_model.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"

namespace rcp {

template <class T>
class SchurUpdate {
 public:
  static constexpr Index kMostDepth = 1280 / sizeof(T);  // a tile of L D stays in L1

  // Pivots are applied in slices of nearly equal depth. Returns the end of the one that begins at
  // `first`.
  static Index end_of_slice(Index first, Index end) {
    return first + (end - first) / std::max((end - first + kMostDepth - 1) / kMostDepth, 1);
  }

  // The depth of `whole` is arbitrary, and its packed copies are provided here. It is sliced as if
  // it went on to pivot `planned_end`, where that lies further.
  void apply(const PackedUpdate<T>& whole, TeamThread& thread, Index planned_end = 0) {
    if (whole.first_column >= whole.end_column) return;
    const Index end = whole.first_pivot + whole.depth;
    for (PackedUpdate<T> slice = whole; slice.first_pivot < end; slice.overwrite = false) {
      const Index stop = end_of_slice(slice.first_pivot, std::max(end, planned_end));
      slice.depth = std::min(stop, end) - slice.first_pivot;
      apply_slice(slice, thread, [&](int count, auto body) { thread.parallel_for(count, body); });
      slice.first_pivot = stop;
    }
  }

  // One slice, which other threads apply while this one runs own(). That may change L and D.
  template <class Own>
  void apply_beside(PackedUpdate<T> slice, TeamThread& thread, Own own) {
    bool has_run = false;
    apply_slice(slice, thread, [&](int count, auto body) {
      thread.in_background(count, body, own);
      has_run = true;
    });
    if (!has_run) own();
  }

 private:
  static constexpr Index kBlockColumns = 1024;

  // Unless it is too small to share, the update is left to run(count, piece of it).
  template <class Run>
  void apply_slice(PackedUpdate<T>& u, TeamThread& thread, Run run) {
    const Index origin = strip_start(u.first_column);
    const Index rows = u.rows - origin, columns = u.end_column - origin;
    const Index tile = kernels_.tile_rows;
    u.left = left_.reserve(Offset{rows + tile} * u.depth);
    u.right = right_.reserve(Offset{columns + kernels_.tile_columns} * u.depth);
    const Offset work = Offset{rows - columns / 2} * columns * u.depth;
    if (work < 2 * cost::kUpdateGrain) {
      kernels_.pack(u, origin, u.rows);
      return kernels_.update(u, origin, u.rows, origin, u.end_column);
    }

    // Every cut must suit both sides of the tile.
    const Index unit = tile % kernels_.tile_columns == 0 ? tile : tile * kernels_.tile_columns;
    const auto in_units = [&](Index count) { return std::max(unit, count / unit * unit); };
    const auto blocks = [](Index count, Index size) { return (count + size - 1) / size; };
    const int shares = thread.pieces(work, cost::kUpdateGrain, 8);

    const Index stretch =
        in_units(std::min(256, rows / std::min(shares, thread.team_size()) + unit));
    thread.parallel_for(blocks(rows, stretch), [&](int piece) {
      const Index begin = origin + piece * stretch;
      kernels_.pack(u, begin, std::min(u.rows, begin + stretch));
    });

    const Index width = shares > 1 ? 256 : kBlockColumns;
    const Index across = blocks(columns, width);
    const Index height =
        in_units(std::min(block_entries_ / u.depth, rows / blocks(shares, across) + unit));
    const Index down = blocks(rows, height);
    // From the bottom up, so that the last pieces are the small ones at the top of the triangle.
    run(down * across, [&](int piece) {
      const Index row = origin + (down - 1 - piece / across) * height;
      const Index column = origin + piece % across * width;
      kernels_.update(u, row, std::min(u.rows, row + height), column,
                      std::min(u.end_column, column + width));
    });
  }

  const Kernels<T>& kernels_ = kernels<T>();
  // A block of rows of L stays in L2. Its size changes no result.
  const Index block_entries_ = static_cast<Index>(level_two_cache_bytes() * 4 / 7 / sizeof(T));
  Scratch<T> left_, right_;
};

}  // namespace rcp
