// Factors a sparse matrix in fronts.
#pragma once

#include "multifrontal/crew.hpp"
#include "multifrontal/remainder.hpp"
#include "multifrontal/schedule.hpp"

namespace rcp {

// Factors in the precision of T. Given a `schur`, stops before the last front's own columns. Given
// a `remainder`, leaves out the last front, and puts there what its only child passes on.
template <class T, class Source>
Factor<Stored<T, Source>> factorize_sparse(const AssemblyTree& tree,
                                           const SparseMatrix<Source>& matrix, const double* scale,
                                           const PivotSettings& settings, Team& team,
                                           SchurComplement<T>* schur,
                                           Remainder<T>* remainder = nullptr) {
  FrontCrew<T, Source> crew(tree, matrix, scale, settings, team, schur);
  const Index count = tree.fronts.count() - (remainder ? 1 : 0);
  for_each_front(tree.fronts.parent, tree.costs, team, [&](Index s, TeamThread& thread) {
    if (s < count) crew.process(s, thread);
  });

  // After a part, the rest of the factorization has more use for this memory.
  if (remainder) {
    crew.shared.large_pool.idle_blocks().clear();
    remainder->take(crew.shared.contributions[count - 1]);
  }
  Factor<Stored<T, Source>> factor;
  crew.collect(factor.summary, factor.storage);
  const auto* nodes = crew.shared.nodes.get();
  if (schur) {
    for (Index s = 0; s < count; ++s) schur->count_zero_pivots(nodes[s].d, nodes[s].pivots);
    return factor;
  }
  factor.size = matrix.size();
  factor.hermitian = settings.hermitian;
  factor.planned_threads = team.size();
  factor.nodes.assign(nodes, nodes + count);
  crew.shared.nodes.reset();
  factor.parent.assign(tree.fronts.parent.begin(), tree.fronts.parent.begin() + count);
  if (remainder) factor.parent.back() = -1;
  factor.finish(&team.leader());
  return factor;
}

}  // namespace rcp
