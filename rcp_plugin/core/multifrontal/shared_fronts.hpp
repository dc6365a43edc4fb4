// What all threads of a sparse factorization share.
#pragma once

#include "factor/factor.hpp"
#include "factor/schur.hpp"
#include "multifrontal/contribution.hpp"
#include "multifrontal/storage.hpp"
#include "replay/plan.hpp"
#include "runtime/memory.hpp"
#include "sparse/matrix.hpp"
#include "symbolic/assembly_tree.hpp"

namespace rcp {

template <class T, class Source>
struct SharedFronts {
  using Node = Supernode<Stored<T, Source>>;

  SharedFronts(const AssemblyTree& given_tree, const SparseMatrix<Source>& given_matrix,
               const double* given_scale, const PivotSettings& given_settings,
               SchurComplement<T>* given_schur, std::size_t most_idle_bytes)
      : tree(given_tree),
        matrix(given_matrix),
        scale(given_scale),
        settings(given_settings),
        schur(given_schur),
        large_pool(*tree.recycler, most_idle_bytes) {
    if (!tree.replay) return;
    links_.assign(2 * tree.fronts.count(), -1);
    first_child = links_.data(), next_sibling = first_child + tree.fronts.count();
    for (const Index s : tree.replay->top) {
      if (tree.fronts.parent[s] >= 0) adopt(s);
    }
  }

  const AssemblyTree& tree;
  const SparseMatrix<Source>& matrix;
  const double* scale;
  const PivotSettings& settings;
  SchurComplement<T>* schur;  // if given, the last front's own columns are not eliminated
  LargePool large_pool;
  // Those of replayed nodes are never touched.
  Uninitialized<Node> nodes = uninitialized<Node>(tree.fronts.count());
  Uninitialized<Contribution<T>> contributions =
      uninitialized<Contribution<T>>(tree.fronts.count());
  Vector<std::atomic<Index>> delayed_into = Vector<std::atomic<Index>>(tree.fronts.count());
  std::atomic<Offset> delay_flops{0};
  Vector<double> given_diagonal = diagonal_for_kernel();
  // The children that pass on a contribution. A replayed node does only once it is adopted.
  const Index *first_child = tree.first_child.data(), *next_sibling = tree.next_sibling.data();

  void adopt(Index child) {
    links_[tree.fronts.count() + child] = std::exchange(links_[tree.fronts.parent[child]], child);
  }

  template <class Visit>
  void for_each_child(Index s, Visit visit) const {
    for (Index c = first_child[s]; c >= 0; c = next_sibling[c]) visit(c, contributions[c]);
  }

  // A child's rows below, as rows of its parent before any were delayed into that.
  const Index* planned_rows(Index child) const {
    return tree.below_in_parent.data() + tree.below_starts[child];
  }

 private:
  Vector<double> diagonal_for_kernel() const {
    Vector<double> sizes(settings.input_rounding > 0 ? matrix.size() : 0);
    for (std::size_t i = 0; i < sizes.size(); ++i)
      sizes[i] = magnitude(matrix.values()[matrix.pattern().diagonal[i]]) * scale[i] * scale[i];
    return sizes;
  }

  Vector<Index> links_;
};

}  // namespace rcp
