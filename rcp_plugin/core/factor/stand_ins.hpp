// Lets the tasks of a solve run side by side. For each row that a task touches but has no pivot
// for, it gets a row of its own in the work array, a stand-in. The chain that holds the pivot adds
// up the row's stand-ins in a fixed order, so no result depends on which task finishes first.
#pragma once

#include <algorithm>
#include <numeric>

#include "runtime/team.hpp"
#include "runtime/unset_vector.hpp"
#include "symbolic/partition.hpp"

namespace rcp {

struct StandIns {
  struct Range {
    Index first, end;
  };

  // Stand-in k follows the true rows in the work array, and is for row true_rows[k].
  UnsetVector<Index> true_rows;
  Vector<Range> of_task;
  // Those for the pivots of each chain, and lastly for the rows that have no pivots.
  Vector<Vector<Range>> for_chain;

  // Turns the labels of the nodes' rows into rows of the work array, and writes the label of each
  // true row to `permutation`. Those without pivots come last, as the last node has them.
  template <class Nodes>
  void number_rows(const Nodes& nodes, const Partition& partition, Vector<Index>& permutation,
                   int pieces, TeamThread* thread);

 private:
  template <class Nodes>
  class Numbering;
};

template <class Nodes>
class StandIns::Numbering {
 public:
  Numbering(const Nodes& nodes, const Partition& partition, Vector<Index>& permutation)
      : nodes_(nodes),
        partition_(partition),
        permutation_(permutation),
        place_(permutation.size()) {}

  void number_alone() {
    for (const auto& node : nodes_) number_pivots(node, node.first, 1);
    if (!nodes_.empty()) number_passed_rows(eliminated(), 1);
    for (const auto& node : nodes_) {
      for (Index i = node.pivots; i < node.size; ++i) node.rows[i] = place_[node.rows[i]];
    }
  }

  void number_for_tasks(StandIns& result, int pieces, TeamThread* thread) {
    const int tasks = partition_.tasks_and_chains();
    const auto for_each_task = [&](auto body) {
      const auto run = [&](int piece) {
        Vector<Index> marks;  // by row of the top
        for (int task = piece; task < tasks; task += pieces) body(task, marks);
      };
      thread ? thread->parallel_for(pieces, run) : run(0);
    };
    lay_out_top();
    // The top can hold nearly all rows, and each piece has a mark for every one of them.
    constexpr Offset kMostMarksOfARow = 8;
    const Offset most_marks = std::min<Offset>(
        kMostMarksOfARow * place_.size(), Budget::current().room() / Offset{2 * sizeof(Index)});
    const Offset affordable = most_marks / static_cast<Offset>(top_rows_.size() + 1);
    pieces = static_cast<int>(std::clamp<Offset>(affordable, 1, std::min(pieces, tasks)));

    for_each_task([&](int task, Vector<Index>&) { number_pivots_of(task); });
    Vector<Vector<Index>> outside(tasks);
    for_each_task(
        [&](int task, Vector<Index>& marks) { outside[task] = rows_outside(task, marks); });
    Index count = 0;
    result.for_chain.resize(chain_starts_.size() - 1);
    for (const Vector<Index>& rows : outside) {
      for (auto first = rows.begin(); first != rows.end();) {
        const auto next_chain =
            std::upper_bound(chain_starts_.begin(), chain_starts_.end(), *first);
        const auto end = std::lower_bound(first, rows.end(), *next_chain);
        result.for_chain[next_chain - chain_starts_.begin() - 1].push_back(
            {count + Index(first - rows.begin()), count + Index(end - rows.begin())});
        first = end;
      }
      result.of_task.push_back({count, count + static_cast<Index>(rows.size())});
      count = result.of_task.back().end;
    }
    result.true_rows.resize(count);
    for_each_task([&](int task, Vector<Index>& stand_in) {
      stand_in.resize(top_rows_.size());
      Index k = result.of_task[task].first;
      for (const Index row : outside[task]) {
        stand_in[row] = static_cast<Index>(place_.size()) + k;
        result.true_rows[k++] = top_rows_[row];
      }
      for_each_row_below(task, [&](Index& row) { row = row < 0 ? stand_in[~row] : row; });
    });
  }

 private:
  Index eliminated() const { return nodes_.back().first + nodes_.back().pivots; }

  template <class Node>
  void number_pivots(const Node& node, Index place, Index step) {
    for (Index k = 0; k < node.pivots; ++k, place += step) {
      place_[permutation_[node.first + k] = node.rows[k]] = place;
      node.rows[k] = node.first + k;
    }
  }

  void number_passed_rows(Index place, Index step) {
    const Index* label = nodes_.back().rows + nodes_.back().pivots;
    for (std::size_t j = eliminated(); j < place_.size(); ++j, place += step)
      place_[permutation_[j] = *label++] = place;
  }

  void lay_out_top() {
    Index count = 0;
    std::size_t k = 0;
    for (const Index end : partition_.chain_ends) {
      chain_starts_.push_back(count);
      for (; k < static_cast<std::size_t>(end); ++k) count += nodes_[partition_.top[k]].pivots;
    }
    chain_starts_.push_back(count);
    chain_starts_.push_back(count + static_cast<Index>(place_.size()) - eliminated());
    top_rows_.resize(chain_starts_.back());
    std::iota(top_rows_.begin() + count, top_rows_.end(), eliminated());
    number_passed_rows(~count, -1);
  }

  void number_pivots_of(int task) {
    const int chain = task - partition_.tasks();
    Index next = chain < 0 ? 0 : chain_starts_[chain];
    partition_.for_each_node(task, Direction::kForward, [&](Index s) {
      const auto& node = nodes_[s];
      if (chain < 0) return number_pivots(node, node.first, 1);
      number_pivots(node, ~next, -1);
      std::iota(top_rows_.begin() + next, top_rows_.begin() + next + node.pivots, node.first);
      next += node.pivots;
    });
  }

  template <class Visit>
  void for_each_row_below(int task, Visit visit) const {
    partition_.for_each_node(task, Direction::kForward, [&](Index s) {
      std::for_each(nodes_[s].rows + nodes_[s].pivots, nodes_[s].rows + nodes_[s].size, visit);
    });
  }

  // As rows of the top, ascending. The nodes are left with their complements, and with true rows.
  Vector<Index> rows_outside(int task, Vector<Index>& seen_by) const {
    seen_by.resize(top_rows_.size(), -1);
    const int chain = task - partition_.tasks();
    const Index own_end = chain < 0 ? 0 : chain_starts_[chain + 1];
    Vector<Index> outside;
    for_each_row_below(task, [&](Index& row) {
      row = place_[row];
      if (row >= 0) return;
      if (~row < own_end) {
        row = top_rows_[~row];
      } else if (std::exchange(seen_by[~row], task) != task) {
        outside.push_back(~row);
      }
    });
    std::sort(outside.begin(), outside.end());
    return outside;
  }

  const Nodes& nodes_;
  const Partition& partition_;
  Vector<Index>& permutation_;
  // By label: the true row, or the complement of its number among the rows of the top.
  UnsetVector<Index> place_;
  UnsetVector<Index> top_rows_;  // their true rows
  Vector<Index> chain_starts_;   // among them; those without pivots count as a further chain
};

template <class Nodes>
void StandIns::number_rows(const Nodes& nodes, const Partition& partition,
                           Vector<Index>& permutation, int pieces, TeamThread* thread) {
  *this = {};
  Numbering<Nodes> numbering(nodes, partition, permutation);
  if (partition.tasks_and_chains() == 1) return numbering.number_alone();
  numbering.number_for_tasks(*this, thread ? pieces : 1, thread);
}

}  // namespace rcp
