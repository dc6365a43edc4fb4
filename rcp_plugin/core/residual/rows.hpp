// The residual of a matrix that is given row by row, sparse or dense. It need not be symmetric.
#pragma once

#include <numeric>

#include "cost_model.hpp"
#include "residual/blocks.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// Calls body(first, end) for ranges of rows with about as many entries each.
template <class Body>
void share_rows(const Graph& rows, Index width, Team& team, Body body) {
  const Offset entries = rows.starts[rows.size];
  const int pieces = team.leader().pieces(entries * width, cost::kMatrixGrain, 4);
  const auto cut = [&](int piece) {
    if (piece == pieces) return rows.size;
    return static_cast<Index>(
        std::lower_bound(rows.starts, rows.starts + rows.size, entries * piece / pieces) -
        rows.starts);
  };
  team.leader().parallel_for(pieces, [&](int piece) { body(cut(piece), cut(piece + 1)); });
}

template <class T>
void sparse_residual(const Graph& rows, const T* values, ResidualBlocks<T> blocks, Team& team) {
  constexpr Offset kBatch = 1024;  // entries of x that are gathered at once, and stay in L1
  const Kernels<T>& loops = kernels<T>();
  const Offset* starts = rows.starts;
  share_rows(rows, blocks.width, team, [&](Index first, Index end) {
    Scratch<T> gathered;
    for (Index i = first, next; i < end; i = next) {
      const Offset at = Offset{i} * blocks.width, begin = starts[i];
      next = i + 1;
      if (blocks.width > 1) {
        loops.residual_of_row(
            {values + begin, rows.neighbours + begin, static_cast<Index>(starts[next] - begin)},
            blocks.x, blocks.width, blocks.width, blocks.b + at, blocks.residual + at,
            blocks.bound + at);
        continue;
      }
      while (next < end && starts[next + 1] - begin <= kBatch) ++next;
      const Offset count = starts[next] - begin;
      T* x = gathered.reserve(std::max(count, kBatch));
      for (Offset e = 0; e < count; ++e) x[e] = blocks.x[rows.neighbours[begin + e]];
      loops.residual_of_rows(starts + i, next - i, values + begin, x, blocks.b + at,
                             blocks.residual + at, blocks.bound + at);
    }
  });
}

// `rows_of(first, end, buffer)` gives those rows, row-major, in the buffer or anywhere else.
template <class T, class Rows>
void dense_residual(Index size, Rows rows_of, ResidualBlocks<T> blocks, Team& team) {
  constexpr Index kHeight = 64, kPanel = 256 / sizeof(T);
  const Kernels<T>& loops = kernels<T>();
  const Index width = blocks.width;
  Vector<Index> columns(size);
  std::iota(columns.begin(), columns.end(), 0);
  // Narrow panels of x, each in one piece, stay in L2 while a block of rows passes over them.
  const Block panels(sizeof(T) * size * width);
  for (Index i = 0; i < size; ++i) {
    for (Index c = 0; c < width; c += kPanel) {
      const Index count = std::min(kPanel, width - c);
      std::copy_n(blocks.x + Offset{i} * width + c, count,
                  panels.as<T>() + Offset{c} * size + Offset{i} * count);
    }
  }
  const Offset buffer_bytes = sizeof(T) * kHeight * size;
  team.fit(buffer_bytes, buffer_bytes);
  team.for_each_task((size + kHeight - 1) / kHeight, [&](int piece, TeamThread&) {
    const Index first = piece * kHeight, end = std::min(size, first + kHeight);
    Scratch<T> buffer;
    const T* rows = rows_of(first, end, buffer);
    for (Index c = 0; c < width; c += kPanel) {
      const Index count = std::min(kPanel, width - c);
      for (Index i = first; i < end; ++i) {
        const Offset at = Offset{i} * width + c, whole_row[2] = {0, size};
        const T* row = rows + Offset{i - first} * size;
        if (width == 1) {
          loops.residual_of_rows(whole_row, 1, row, blocks.x, blocks.b + at, blocks.residual + at,
                                 blocks.bound + at);
        } else {
          loops.residual_of_row({row, columns.data(), size}, panels.as<T>() + Offset{c} * size,
                                count, count, blocks.b + at, blocks.residual + at,
                                blocks.bound + at);
        }
      }
    }
  });
}

}  // namespace rcp
