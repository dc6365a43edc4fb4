// Row i of L is a subtree rooted at i, and a column's count is the number of these subtrees that
// hold it. Give each subtree +1 at its leaves, -1 where consecutive leaves meet and -1 above its
// root: the sum over the descendants of a node is then 1 inside the subtree and 0 outside.
#include "symbolic/column_counts.hpp"

#include <algorithm>
#include <numeric>

namespace rcp {
namespace {

struct RowSubtree {
  Index last_column = -1;
  Index last_leaf = -1;
};

// The lowest ancestor of a node that the postorder has not finished, by path halving.
Index unfinished_ancestor(Vector<Index>& ancestor, Index node) {
  while (ancestor[node] != node) {
    ancestor[node] = ancestor[ancestor[node]];
    node = ancestor[node];
  }
  return node;
}

}  // namespace

Vector<Index> column_counts(const Graph& graph, const EliminationTree& tree) {
  const Vector<Index> position = inverse_permutation(tree.order.data(), graph.size);
  Vector<Index> ancestor(graph.size);
  std::iota(ancestor.begin(), ancestor.end(), 0);
  Vector<Index> first_descendant = ancestor;
  Vector<RowSubtree> rows(graph.size);
  Vector<Index> counts(graph.size, 0);

  for (Index column = 0; column < graph.size; ++column) {
    const Index first = first_descendant[column];
    if (first == column) ++counts[column];  // the only leaf of its own row
    const Index vertex = tree.order[column];
    for (Offset entry = graph.starts[vertex]; entry < graph.starts[vertex + 1]; ++entry) {
      const Index i = position[graph.neighbours[entry]];
      if (i <= column) continue;
      RowSubtree& row = rows[i];
      if (row.last_column < first) {
        ++counts[column];
        if (row.last_leaf >= 0) --counts[unfinished_ancestor(ancestor, row.last_leaf)];
        row.last_leaf = column;
      }
      row.last_column = column;
    }
    // Later columns change only unfinished nodes, so this count is final.
    const Index parent = tree.parent[column];
    if (parent < 0) continue;
    counts[parent] += counts[column] - 1;
    ancestor[column] = parent;
    first_descendant[parent] = std::min(first_descendant[parent], first);
  }
  return counts;
}

}  // namespace rcp
