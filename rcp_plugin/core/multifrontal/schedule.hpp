// Schedules the fronts. Threads take subtrees in postorder; whoever finishes the last child of a
// front in the top goes on with that front, and threads that are out of subtrees help inside it.
#pragma once

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "symbolic/partition.hpp"

namespace rcp {

// Calls process(s, thread) for each front of a postordered forest, after all its children.
template <class Process>
void for_each_front(const Vector<Index>& parent, const SubtreeCosts& costs, Team& team,
                    Process process) {
  if (team.size() == 1 || team.taking_tasks() == 1) {
    for (Index s = 0; s < static_cast<Index>(parent.size()); ++s) process(s, team.leader());
    return;
  }
  constexpr int kSharesOfAThread = 8;
  const Partition partition =
      partition_forest(parent, costs, kSharesOfAThread * team.taking_tasks());
  const auto run = [&](int task, TeamThread& thread) {
    partition.for_each_node(task, Direction::kForward, [&](Index s) { process(s, thread); });
  };
  team.for_each_task(partition.tasks_and_chains(), partition.dependences, Direction::kForward, run);
}

}  // namespace rcp
