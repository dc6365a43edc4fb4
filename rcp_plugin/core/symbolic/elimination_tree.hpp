// The elimination tree of an ordered graph (Liu, 1990).
#pragma once

#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

struct EliminationTree {
  Vector<Index> order;   // order[k] is the vertex eliminated k-th
  Vector<Index> parent;  // in positions of `order`; -1 for a root
};

// Composes `order` with a postorder of its tree, which changes no fill. Siblings keep their
// relative positions, so an order that is a postorder already comes back as it is.
EliminationTree postordered_elimination_tree(const Graph& graph, const Index* order);

// position[order[k]] == k.
Vector<Index> inverse_permutation(const Index* order, Index size);

}  // namespace rcp
