// The connected parts that remain of a graph without its separator.
#pragma once

#include "dissection/bisection.hpp"
#include "dissection/weighted_graph.hpp"
#include "runtime/memory.hpp"

namespace rcp::dissection {

struct Part {
  Vector<Index> labels;  // of its vertices, in the graph that is being ordered
  WeightedGraph graph;   // empty in a leaf, which is not dissected any further
  Index first = 0;       // its place in the order

  Index size() const { return static_cast<Index>(labels.size()); }
  bool is_leaf() const { return graph.size() == 0; }
};

// The components of one side. Each is numbered breadth first, which keeps neighbours close in
// memory however the matrix was numbered. Those of at most `leaf_size` vertices are gathered into
// leaves.
Vector<Part> components(const WeightedGraph& graph, const Vector<Index>& labels,
                        const Vector<Side>& sides, Side side, Index leaf_size);

}  // namespace rcp::dissection
