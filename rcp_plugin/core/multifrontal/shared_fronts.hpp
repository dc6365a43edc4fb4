// What all threads of a sparse factorization share.
#pragma once

#include "factor/factor.hpp"
#include "factor/schur.hpp"
#include "multifrontal/contribution.hpp"
#include "multifrontal/storage.hpp"
#include "runtime/memory.hpp"
#include "sparse/matrix.hpp"
#include "symbolic/assembly_tree.hpp"

namespace rcp {

template <class T, class Source>
struct SharedFronts {
  using Node = Supernode<Stored<T, Source>>;

  const AssemblyTree& tree;
  const SparseMatrix<Source>& matrix;
  const double* scale;
  const PivotSettings& settings;
  SchurComplement<T>* schur;  // if given, the last front's own columns are not eliminated
  std::size_t most_idle_bytes;
  LargePool large_pool{*tree.recycler, most_idle_bytes};
  Vector<Node> nodes = Vector<Node>(tree.fronts.count());
  Vector<Contribution<T>> contributions = Vector<Contribution<T>>(tree.fronts.count());
  Vector<std::atomic<Index>> delayed_into = Vector<std::atomic<Index>>(tree.fronts.count());
  std::atomic<Offset> delay_flops{0};
  Vector<double> given_diagonal = diagonal_for_kernel();

  Vector<double> diagonal_for_kernel() const {
    Vector<double> sizes(settings.input_rounding > 0 ? matrix.size() : 0);
    for (std::size_t i = 0; i < sizes.size(); ++i)
      sizes[i] = magnitude(matrix.values()[matrix.pattern().diagonal[i]]) * scale[i] * scale[i];
    return sizes;
  }

  template <class Visit>
  void for_each_child(Index s, Visit visit) const {
    for (Index c = tree.first_child[s]; c >= 0; c = tree.next_sibling[c])
      visit(c, contributions[c]);
  }

  // A child's rows below, as rows of its parent before any were delayed into that.
  const Index* planned_rows(Index child) const {
    return tree.below_in_parent.data() + tree.below_starts[child];
  }
};

}  // namespace rcp
