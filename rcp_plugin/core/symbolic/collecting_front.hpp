// Prepares fronts whose last one is left to others.
#pragma once

#include <algorithm>

#include "symbolic/supernodes.hpp"

namespace rcp {

// Gives the last front a single child. Where it had several, a front without pivots sums their
// contributions, so that one block is passed on however many subtrees there are.
inline Supernodes with_collecting_front(Supernodes fronts) {
  const Index last = fronts.count() - 1;
  if (std::count(fronts.parent.begin(), fronts.parent.end(), last) < 2) return fronts;
  const Index first = fronts.first[last], size = fronts.size[last];
  fronts.first.insert(fronts.first.begin() + last, first);
  fronts.size.push_back(size);
  fronts.parent.insert(fronts.parent.begin() + last, last + 1);
  return fronts;
}

}  // namespace rcp
