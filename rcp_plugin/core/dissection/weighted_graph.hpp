// The graphs that nested dissection works on.
#pragma once

#include <cstdint>

#include "index.hpp"
#include "runtime/unset_vector.hpp"

namespace rcp::dissection {

using EdgeWeight = std::uint32_t;

// Rows are unsorted and may have gaps between them, so that threads can write them side by side.
struct WeightedGraph {
  struct Row {
    const Index* first;
    const Index* last;
    const Index* begin() const { return first; }
    const Index* end() const { return last; }
    Index size() const { return static_cast<Index>(last - first); }
  };

  UnsetVector<Row> rows;
  UnsetVector<Index> weights;  // the unknowns that each vertex stands for
  Index total_weight = 0;
  Offset entries = 0;
  Block neighbours;    // what the rows point into, unless they are a view of another graph
  Block edge_weights;  // in step with `neighbours`; empty if all are one

  Index size() const { return static_cast<Index>(rows.size()); }

  // Null if all are one.
  const EdgeWeight* edge_weights_of(Index vertex) const {
    if (edge_weights.bytes() == 0) return nullptr;
    return edge_weights.as<EdgeWeight>() + (rows[vertex].first - neighbours.as<Index>());
  }
};

// Vertices gathered into groups. One whose group is `count` belongs to none.
struct Groups {
  Vector<Index> group_of;
  Index count = 0;
};

// Well-mixed bits that depend on the number alone: the only source of chance in the ordering.
inline std::uint64_t scrambled(std::uint64_t number) {
  number = (number + 1) * 0x9E3779B97F4A7C15;
  number = (number ^ number >> 32) * 0xD6E8FEB86659FD93;
  return number ^ number >> 32;
}

}  // namespace rcp::dissection
