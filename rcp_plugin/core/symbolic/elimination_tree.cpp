#include "symbolic/elimination_tree.hpp"

#include <utility>

namespace rcp {
namespace {

Vector<Index> parents(const Graph& graph, const Index* order) {
  const Vector<Index> position = inverse_permutation(order, graph.size);
  Vector<Index> parent(graph.size, -1);
  Vector<Index> ancestor(graph.size);  // a shortcut towards the root; a root holds itself
  for (Index k = 0; k < graph.size; ++k) {
    ancestor[k] = k;
    const Offset end = graph.starts[order[k] + 1];
    for (Offset entry = graph.starts[order[k]]; entry < end; ++entry) {
      for (Index node = position[graph.neighbours[entry]]; node < k;) {
        const Index above = std::exchange(ancestor[node], k);
        if (above == node) {
          parent[node] = k;
          break;
        }
        node = above;
      }
    }
  }
  return parent;
}

// Parents follow their children, so two sweeps do the work of a depth-first search: one up for the
// sizes of the subtrees, one down to hand each subtree its range, last child first.
Vector<Index> postorder_positions(const Vector<Index>& parent) {
  const auto size = static_cast<Index>(parent.size());
  Vector<Index> subtree_size(size, 1);
  for (Index k = 0; k < size; ++k) {
    if (parent[k] >= 0) subtree_size[parent[k]] += subtree_size[k];
  }
  Vector<Index> position(size), free_end(size);
  Index free_end_of_roots = size;
  for (Index k = size - 1; k >= 0; --k) {
    Index& end = parent[k] >= 0 ? free_end[parent[k]] : free_end_of_roots;
    position[k] = free_end[k] = end - 1;
    end -= subtree_size[k];
  }
  return position;
}

}  // namespace

Vector<Index> inverse_permutation(const Index* order, Index size) {
  Vector<Index> position(size);
  for (Index k = 0; k < size; ++k) position[order[k]] = k;
  return position;
}

EliminationTree postordered_elimination_tree(const Graph& graph, const Index* order) {
  const Vector<Index> parent = parents(graph, order);
  const Vector<Index> position = postorder_positions(parent);
  EliminationTree tree{Vector<Index>(graph.size), Vector<Index>(graph.size)};
  for (Index k = 0; k < graph.size; ++k) {
    tree.order[position[k]] = order[k];
    tree.parent[position[k]] = parent[k] >= 0 ? position[parent[k]] : -1;
  }
  return tree;
}

}  // namespace rcp
