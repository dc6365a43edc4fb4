// Which tasks of a graph may start, as others finish.
#pragma once

#include <atomic>
#include <numeric>

#include "runtime/team.hpp"

namespace rcp {

class TaskGraph {
 public:
  TaskGraph(int count, const Vector<Dependence>& dependences, Direction direction)
      : starts_(count + 2), successors_(dependences.size()), awaited_(count) {
    const bool forward = direction == Direction::kForward;
    for (const auto [before, after] : dependences) {
      ++starts_[(forward ? before : after) + 2];
      std::atomic<int>& awaited = awaited_[forward ? after : before];
      awaited.store(awaited.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (const auto [before, after] : dependences)
      successors_[starts_[(forward ? before : after) + 1]++] = forward ? after : before;
    for (int turn = 0; turn < count; ++turn) {
      const int task = forward ? turn : count - 1 - turn;
      if (awaited_[task] == 0) initial.push_back(task);
    }
  }

  // Calls visit(successor, whether it may now start) for each task that waits for this one.
  template <class Visit>
  void finish(int task, Visit visit) {
    for (int k = starts_[task]; k < starts_[task + 1]; ++k)
      visit(successors_[k], --awaited_[successors_[k]] == 0);
  }

  Vector<int> initial;  // the tasks that wait for none, in the order of their start

 private:
  Vector<int> starts_, successors_;
  Vector<std::atomic<int>> awaited_;
};

}  // namespace rcp
