// Schedules the fronts. Threads take subtrees in postorder; whoever finishes the last child of a
// front in the top goes on with that front, and threads that are out of subtrees help inside it.
#pragma once

#include <atomic>
#include <utility>

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "symbolic/partition.hpp"

namespace rcp {

// Calls process(s, thread) for each front of a postordered forest, after all its children.
template <class Process>
void for_each_front(const Vector<Index>& parent, const SubtreeCosts& costs, Team& team,
                    Process process) {
  if (team.size() == 1) {
    for (Index s = 0; s < static_cast<Index>(parent.size()); ++s) process(s, team.leader());
    return;
  }
  constexpr int kSharesOfAThread = 8;
  const Partition partition = partition_forest(parent, costs, kSharesOfAThread * team.size());
  Vector<std::atomic<Index>> finished_children(parent.size());
  team.for_each_task(partition.tasks(), [&](int task, TeamThread& thread) {
    // Siblings report together: threads would fight over the counter of a front with thousands.
    Index awaiting = -1, unreported = 0;
    const auto report = [&] {
      Index s = awaiting, count = std::exchange(unreported, 0);
      for (; s >= 0 && (finished_children[s] += count) == costs.children[s]; s = parent[s]) {
        process(s, thread);
        count = 1;
      }
    };
    for (Index s = partition.bounds[task]; s < partition.bounds[task + 1]; ++s) {
      if (partition.in_top[s]) continue;
      if (unreported > 0 && parent[s] != awaiting) report();
      process(s, thread);
      if (parent[s] >= 0 && partition.in_top[parent[s]]) awaiting = parent[s], ++unreported;
    }
    if (unreported > 0) report();
  });
}

}  // namespace rcp
