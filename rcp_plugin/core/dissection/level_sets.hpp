// Separators from a breadth-first search: those that it has found but not yet visited.
#pragma once

#include "dissection/bisection.hpp"
#include "dissection/weighted_graph.hpp"
#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp::dissection {

struct Sweep {
  Bisection best;
  Index farthest;
};

// On a regular grid this finds the diagonal planes, which have fewer vertices than those along the
// axes and which coarsening blurs. The graph must be connected.
Sweep sweep_from(const WeightedGraph& graph, Index root);

// How many vertices lie at each distance from the root.
Vector<Index> level_widths(const Graph& graph, Index root);

}  // namespace rcp::dissection
