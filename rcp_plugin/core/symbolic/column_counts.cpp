// Row i of L is a subtree rooted at i, and a column's count is the number of these subtrees that
// hold it. Give each subtree +1 at its leaves, -1 where consecutive leaves meet and -1 above its
// root: the sum over the descendants of a node is then 1 inside the subtree and 0 outside.
//
// Threads take whole subtrees of the elimination tree. To the columns above it, such a subtree is
// as good as a single leaf that has all the rows of its root.
#include "symbolic/column_counts.hpp"

#include <utility>

namespace rcp {
namespace {

struct RowSubtree {
  Index last_column, last_leaf;
};
constexpr RowSubtree kUnseen{-1, -1};

class Counting {
 public:
  Counting(const Graph& graph, const EliminationTree& tree)
      : graph_(graph), tree_(tree), ancestor_(graph.size), rows_(graph.size), counts_(graph.size) {}

  Vector<Index> count(int pieces, TeamThread& thread) {
    // Each piece keeps a record of every row of the top.
    constexpr Offset kMostRecords = 2;
    for (;; pieces /= 2) {
      divide(pieces, thread);
      if (Offset{top_size_} * pieces <= kMostRecords * graph_.size) break;
    }
    number_in_top_.resize(top_size_ > 0 ? graph_.size : 0);
    Index number = 0;
    for (const Share& share : shares_) {
      for (const Index column : share.top) number_in_top_[column] = number++;
    }
    thread.parallel_for(pieces, [&](int piece) { count_subtrees(shares_[piece]); });
    for (const Share& share : shares_) count_top(share);
    return std::move(counts_);
  }

 private:
  // A range of columns. Those whose subtrees begin before it belong to the top.
  struct Share {
    Index first, end;
    Vector<Index> top;
    // Of the subtrees with a parent in the top, ascending, and the rows that each has there.
    Vector<Index> roots, rows;
  };

  void divide(int pieces, TeamThread& thread) {
    shares_.assign(pieces, {});
    thread.parallel_ranges(0, graph_.size, pieces, [&](int piece, Index first, Index end) {
      Share& share = shares_[piece];
      share.first = first, share.end = end;
      for (Index k = first; k < end; ++k) {
        ancestor_[k] = k, rows_[k] = kUnseen;
        if (tree_.first_descendant[k] < first) share.top.push_back(k);
      }
    });
    top_size_ = 0;
    for (const Share& share : shares_) top_size_ += static_cast<Index>(share.top.size());
  }

  void count_subtrees(Share& share) {
    Vector<Index> roots;
    for (Index k = share.end - 1; k >= share.first; --k) {
      if (tree_.first_descendant[k] < share.first) continue;
      roots.push_back(k);
      k = tree_.first_descendant[k];
    }
    Vector<RowSubtree> in_top(top_size_, kUnseen);
    for (auto root = roots.rbegin(); root != roots.rend(); ++root) {
      const Index first = tree_.first_descendant[*root], last = *root;
      for (Index column = first; column <= last; ++column) {
        counts_[column] +=
            tree_.first_descendant[column] == column;  // the only leaf of its own row
        for_each_row(column, [&](Index i) {
          if (i <= last) return add_entry(rows_[i], column);
          RowSubtree& row = in_top[number_in_top_[i]];
          if (row.last_column < first) row = kUnseen, share.rows.push_back(i);
          add_entry(row, column);
        });
        if (column < last) finish(column);
      }
      if (tree_.parent[last] >= 0) share.roots.push_back(last);
    }
  }

  void count_top(const Share& share) {
    auto root = share.roots.begin();
    auto row = share.rows.begin();
    const auto count_roots_before = [&](Index end) {
      for (; root != share.roots.end() && *root < end; ++root) {
        const auto end_of_rows = row + (std::exchange(counts_[*root], 1) - 1);
        for (; row != end_of_rows; ++row) add_entry(rows_[*row], *root);
        finish(*root);
      }
    };
    for (const Index column : share.top) {
      count_roots_before(column);
      for_each_row(column, [&](Index i) { add_entry(rows_[i], column); });
      finish(column);
    }
    count_roots_before(share.end);
  }

  // Those below the diagonal.
  template <class Visit>
  void for_each_row(Index column, Visit visit) const {
    fetch_rows_ahead(graph_, tree_.order.data(), column);
    const Index vertex = tree_.order[column];
    const Index* const position = tree_.position.data();
    for (Offset e = graph_.starts[vertex], end = graph_.starts[vertex + 1]; e < end; ++e) {
      if (const Index i = position[graph_.neighbours[e]]; i > column) visit(i);
    }
  }

  void add_entry(RowSubtree& row, Index column) {
    if (row.last_column < tree_.first_descendant[column]) {
      ++counts_[column];
      if (row.last_leaf >= 0) --counts_[unfinished_ancestor(row.last_leaf)];
      row.last_leaf = column;
    }
    row.last_column = column;
  }

  // Later columns change only unfinished nodes, so this count is final.
  void finish(Index column) {
    const Index parent = tree_.parent[column];
    if (parent < 0) return;
    counts_[parent] += counts_[column] - 1;
    ancestor_[column] = parent;
  }

  // The lowest ancestor of a node that the postorder has not finished, by path halving.
  Index unfinished_ancestor(Index node) {
    while (ancestor_[node] != node) {
      ancestor_[node] = ancestor_[ancestor_[node]];
      node = ancestor_[node];
    }
    return node;
  }

  const Graph graph_;
  const EliminationTree& tree_;
  UnsetVector<Index> ancestor_, number_in_top_;
  UnsetVector<RowSubtree> rows_;
  Vector<Index> counts_;
  Vector<Share> shares_;
  Index top_size_ = 0;
};

}  // namespace

Vector<Index> column_counts(const Graph& graph, const EliminationTree& tree, TeamThread& thread) {
  return Counting(graph, tree).count(thread.pieces(graph.starts[graph.size], kGraphGrain), thread);
}

}  // namespace rcp
