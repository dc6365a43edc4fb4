// Factors as a replay leaves them: by the rows of the matrix, with the lists of their plan.
//
// That is all that a pass on a vector needs. Everything else takes them as a Factor, whose passes
// do the same arithmetic in the same order.
#pragma once

#include <memory>

#include "factor/factor.hpp"
#include "factor/substitution.hpp"
#include "replay/plan.hpp"

namespace rcp {

struct AnyReplayedFactor {
  FactorSummary summary;
};

template <class T>
struct ReplayedFactor : AnyReplayedFactor {
  std::shared_ptr<const ReplayPlan> plan;
  Index size = 0;
  bool hermitian = true;
  const T* values = nullptr;
  // The top, and the nodes that went back to a front, in the order of the tree.
  Vector<std::pair<Index, Supernode<T>>> fronts;
  Vector<std::shared_ptr<Block>> storage;

  // x = S inv(L D L^H) S b, for one vector. Returns whether that is finite.
  bool solve(const T* b, const double* scale, T* x, Team& team) const;
  Factor<T> expanded() const;
};

}  // namespace rcp
