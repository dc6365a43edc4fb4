// Cuts a postordered forest into tasks of whole subtrees, and the top that lies above them.
#pragma once

#include <cstdint>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

struct Partition {
  Vector<std::uint8_t> in_top;
  // Task t is the nodes from bounds[t] to bounds[t + 1] that are not in the top.
  Vector<Index> bounds;

  int tasks() const { return static_cast<int>(bounds.size()) - 1; }
};

// What each node costs together with all below it.
struct SubtreeCosts {
  SubtreeCosts(const Vector<Index>& parent, Vector<double> own);

  Vector<double> of_node;
  Vector<Index> children;  // how many each node has
  double total = 0;
};

// No subtree of a task costs more than 1 / shares of the whole, unless it is a single leaf.
Partition partition_forest(const Vector<Index>& parent, const SubtreeCosts& costs, int shares);

}  // namespace rcp
