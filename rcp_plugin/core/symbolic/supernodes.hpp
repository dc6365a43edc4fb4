// Groups columns into fronts, storing a few zeros where that saves more time than it costs.
#pragma once

#include <cstdint>

#include "runtime/memory.hpp"
#include "symbolic/elimination_tree.hpp"

namespace rcp {

// Fronts in postorder. Front s eliminates order[first[s]:first[s + 1]] and has size[s] rows. One
// without pivots is a collector, which has the rows of its parent and only sums its children.
struct Supernodes {
  Vector<Index> order, first, size, parent;
  Vector<std::uint8_t> replayed = {};  // see replay/plan.hpp; empty if none is to be

  Index count() const { return static_cast<Index>(parent.size()); }
  Index pivots(Index s) const { return first[s + 1] - first[s]; }
};

// A vertex shares a front with its `partner` (if not null or negative) when that is its parent. The
// vertices `kept`, which the tree's order must have had last, form the last front, in that order.
// If it `replays`, the subtrees of short columns are left as single columns and pairs.
Supernodes find_supernodes(const EliminationTree& tree, const Vector<Index>& counts,
                           const Index* partner, const Vector<Index>& kept, bool replays = false);

}  // namespace rcp
