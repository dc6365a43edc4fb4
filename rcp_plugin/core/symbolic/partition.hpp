// Cuts a postordered forest into tasks of whole subtrees, and the top that lies above them.
#pragma once

#include <cstdint>

#include "index.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

struct Partition {
  Vector<std::uint8_t> in_top;
  // Task t is the nodes from bounds[t] to bounds[t + 1] that are not in the top.
  Vector<Index> bounds;
  // The top in postorder, cut into chains in which each node is the parent of the one before. They
  // follow as further tasks, and chain c ends before top[chain_ends[c]].
  Vector<Index> top, chain_ends;
  // A chain waits for the tasks that hold the children of its nodes.
  Vector<Dependence> dependences;

  int tasks() const { return static_cast<int>(bounds.size()) - 1; }
  int tasks_and_chains() const { return tasks() + static_cast<int>(chain_ends.size()); }

  // Calls visit(node) on a task or chain: forward, children come before their parents.
  template <class Visit>
  void for_each_node(int task, Direction direction, Visit visit) const {
    const int chain = task - tasks();
    const Index first = chain < 0 ? bounds[task] : chain == 0 ? 0 : chain_ends[chain - 1];
    const Index count = (chain < 0 ? bounds[task + 1] : chain_ends[chain]) - first;
    for (Index turn = 0; turn < count; ++turn) {
      const Index k = first + (direction == Direction::kForward ? turn : count - 1 - turn);
      if (chain >= 0 || !in_top[k]) visit(chain < 0 ? k : top[k]);
    }
  }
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
