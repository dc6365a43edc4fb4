// Foresees which pivots an order will delay, from where the large entries are.
#pragma once

#include <cstdint>

#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

struct Delays {
  Vector<Index> order;    // with each vertex moved to just after the one that it waits for
  Vector<Index> partner;  // of the vertices that then make 2x2 pivots; -1 for the others
};

// `large` marks the entries that could be pivots. A vertex with a small diagonal can be eliminated
// once it has a neighbour across a large entry to itself: an earlier one, whose elimination fills
// that diagonal, or else the next that comes. If none does, it waits for all its neighbours.
Delays foresee_delays(const Graph& graph, const Index* order, const std::uint8_t* large);

}  // namespace rcp
