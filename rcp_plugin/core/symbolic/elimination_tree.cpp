#include "symbolic/elimination_tree.hpp"

#include <cstdint>
#include <utility>

namespace rcp {
namespace {

// Each thread finds the tree of a range of columns as if no earlier ones were there. That is right
// but for the columns with an entry before their range, and for their ancestors: after a nested
// dissection, those are a few separators. One thread then does these again.
class Parents {
 public:
  Parents(const Graph& graph, const Index* order, const Index* position)
      : graph_(graph),
        order_(order),
        position_(position),
        parent_(graph.size),
        ancestor_(graph.size),
        reaches_back_(graph.size) {}

  UnsetVector<Index> find(int pieces, TeamThread& thread) {
    Vector<Vector<Index>> unsettled(pieces);
    Vector<Index> firsts(pieces);
    thread.parallel_ranges(0, graph_.size, pieces, [&](int piece, Index first, Index end) {
      unsettled[piece] = within_range(firsts[piece] = first, end);
    });
    if (pieces > 1) first_child_.resize(graph_.size), sibling_.resize(graph_.size);
    for (int piece = 1; piece < pieces; ++piece) settle(unsettled[piece], firsts[piece]);
    return std::move(parent_);
  }

 private:
  // Makes k the root of the tree that holds `node`, unless that comes later.
  void link(Index node, Index k) {
    while (node < k) {
      const Index above = std::exchange(ancestor_[node], k);
      if (above == node) return void(parent_[node] = k);
      node = above;
    }
  }

  template <class Visit>
  void for_each_entry(Index k, Visit visit) const {
    const Offset end = graph_.starts[order_[k] + 1];
    for (Offset e = graph_.starts[order_[k]]; e < end; ++e) visit(position_[graph_.neighbours[e]]);
  }

  // Returns the columns whose parents may be wrong.
  Vector<Index> within_range(Index first, Index end) {
    for (Index k = first; k < end; ++k) {
      ancestor_[k] = k, parent_[k] = -1;
      fetch_rows_ahead(graph_, order_, k);
      bool reaches_back = false;
      for_each_entry(k,
                     [&](Index node) { node < first ? void(reaches_back = true) : link(node, k); });
      reaches_back_[k] = reaches_back ? kItself : kNot;
    }
    Vector<Index> unsettled;
    for (Index k = first; first > 0 && k < end; ++k) {
      if (reaches_back_[k] == kNot) continue;
      unsettled.push_back(k);
      if (parent_[k] >= 0 && reaches_back_[parent_[k]] == kNot)
        reaches_back_[parent_[k]] = kByDescendant;
    }
    return unsettled;
  }

  // The edges of the range's tree stand for all its entries within the range.
  void settle(const Vector<Index>& unsettled, Index first) {
    for (const Index k : unsettled) first_child_[k] = -1;
    for (const Index k : unsettled) {
      for (Index child = first_child_[k]; child >= 0; child = sibling_[child]) link(child, k);
      if (reaches_back_[k] == kItself)
        for_each_entry(k, [&](Index node) {
          if (node < first) link(node, k);
        });
      ancestor_[k] = k;
      if (const Index above = std::exchange(parent_[k], -1); above >= 0)
        sibling_[k] = std::exchange(first_child_[above], k);
    }
  }

  // Not a character type, through which every write would be taken to change any other array.
  enum Reach : std::uint8_t { kNot, kItself, kByDescendant };

  const Graph graph_;
  const Index *order_, *position_;
  UnsetVector<Index> parent_;
  UnsetVector<Index> ancestor_;  // a shortcut towards the root; a root holds itself
  UnsetVector<Reach> reaches_back_;
  UnsetVector<Index> first_child_, sibling_;  // among the unsettled columns
};

}  // namespace

Vector<Index> inverse_permutation(const Index* order, Index size) {
  Vector<Index> position(size);
  for (Index k = 0; k < size; ++k) position[order[k]] = k;
  return position;
}

EliminationTree postordered_elimination_tree(const Graph& graph, const Index* order,
                                             TeamThread& thread) {
  const Index size = graph.size;
  const int pieces = thread.pieces(graph.starts[size], kGraphGrain);
  const auto for_each_column = [&](auto body) {
    thread.parallel_ranges(0, size, pieces, [&](int, Index first, Index end) {
      for (Index k = first; k < end; ++k) body(k);
    });
  };
  EliminationTree tree;
  tree.position.resize(size);
  UnsetVector<Index> subtree_size(size);
  for_each_column([&](Index k) { tree.position[order[k]] = k, subtree_size[k] = 1; });
  const UnsetVector<Index> parent =
      Parents(graph, order, tree.position.data()).find(pieces, thread);

  // Parents follow their children, so two sweeps do the work of a depth-first search: one up for
  // the sizes of the subtrees, one down to hand each subtree its range, last child first.
  for (Index k = 0; k < size; ++k) {
    if (parent[k] >= 0) subtree_size[parent[k]] += subtree_size[k];
  }
  UnsetVector<Index> place(size), free_end(size);
  Index free_end_of_roots = size;
  for (Index k = size - 1; k >= 0; --k) {
    Index& end = parent[k] >= 0 ? free_end[parent[k]] : free_end_of_roots;
    place[k] = free_end[k] = end - 1;
    end -= subtree_size[k];
  }

  tree.order.resize(size), tree.parent.resize(size);
  tree.first_descendant = std::move(free_end);
  for_each_column([&](Index k) {
    tree.order[tree.position[order[k]] = place[k]] = order[k];
    tree.parent[place[k]] = parent[k] >= 0 ? place[parent[k]] : -1;
    tree.first_descendant[place[k]] = place[k] + 1 - subtree_size[k];
  });
  return tree;
}

}  // namespace rcp
