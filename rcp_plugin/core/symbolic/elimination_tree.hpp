// The elimination tree of an ordered graph (Liu, 1990).
#pragma once

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "runtime/unset_vector.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// Entries of a graph: the least that are worth handing to another thread.
inline constexpr Offset kGraphGrain = 20000;

// For a loop that has come to row order[k]. An order of elimination leaps about in the graph.
[[gnu::always_inline]] inline void fetch_rows_ahead(const Graph& graph, const Index* order,
                                                    Index k) {
  constexpr Index kAhead = 6;
  if (k >= graph.size - 2 * kAhead) return;
  __builtin_prefetch(graph.starts + order[k + 2 * kAhead]);
  __builtin_prefetch(graph.neighbours + graph.starts[order[k + kAhead]]);
}

struct EliminationTree {
  UnsetVector<Index> order;             // order[k] is the vertex eliminated k-th
  UnsetVector<Index> parent;            // in positions of `order`; -1 for a root
  UnsetVector<Index> first_descendant;  // likewise; a leaf's is itself
  UnsetVector<Index> position;          // of each vertex in `order`
};

// Composes `order` with a postorder of its tree, which changes no fill. Siblings keep their
// relative positions, so an order that is a postorder already comes back as it is.
EliminationTree postordered_elimination_tree(const Graph& graph, const Index* order,
                                             TeamThread& thread);

// position[order[k]] == k.
Vector<Index> inverse_permutation(const Index* order, Index size);

}  // namespace rcp
