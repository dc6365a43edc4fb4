#include "replay/plan.hpp"

#include <algorithm>

#include "cost_model.hpp"
#include "factor/factor.hpp"
#include "runtime/interrupt.hpp"
#include "symbolic/assembly_tree.hpp"

namespace rcp {
namespace {

NodeShape shape_of(const Supernodes& nodes, Index s) {
  if (!nodes.replayed[s]) return {0, 0};
  return {static_cast<std::uint8_t>(nodes.pivots(s)),
          static_cast<std::uint8_t>(nodes.size[s] - nodes.pivots(s))};
}

class Planner {
 public:
  Planner(ReplayPlan& plan, const AssemblyTree& tree, const Pattern& pattern)
      : plan_(plan), tree_(tree), nodes_(tree.fronts), rows_(pattern.size) {
    Cursor at;
    Offset most_updates = 0;
    for (const SubtreeRun& run : split_into_runs(nodes_)) {
      at.node = run.first;
      plan.runs.push_back({run, at, 0, 0, 0, -1});
      while (at.node < run.end) {
        const NodeShape shape = plan.shapes[at.node] = shape_of(nodes_, at.node);
        for (Index j = 0; j < shape.pivots; ++j)
          rows_[nodes_.order[nodes_.first[at.node] + j]] = {at.node, at.value, -1};
        at.pass(shape);
      }
      most_updates = std::max<Offset>(most_updates, at.target - plan.runs.back().start.target);
    }
    at.node = nodes_.count();
    plan.runs.push_back({{at.node, at.node, -1}, at, 0, 0, 0, -1});
    plan.labels.resize(at.row), plan.tallies.resize(at.row), plan.targets.resize(at.target);
    plan.sources.assign(at.value, static_cast<Index>(pattern.entries()));
    // Only a run's last subtree can take it over the limit, and by the pairs of its root alone.
    std::size_t slots = 1024;
    while (Offset(slots) < 2 * std::min(most_updates, 2 * cost::kRunInUpdates)) slots *= 2;
    handed_.assign(slots, -1);
  }

  void plan_run(ReplayPlan::PlannedRun& run) {
    run.first_tally = tallies_;
    run.first_handed_value = static_cast<Index>(plan_.handed_values.size());
    run.first_handed_tally = static_cast<Index>(plan_.handed_tallies.size());
    if (run.front >= 0 && std::exchange(numbered_front_, run.front) != run.front) {
      Index row = 0;
      tree_.for_each_label(run.front, [&](Index label) { rows_[label].place = row++; });
    }
    for (Cursor at = run.start; at.node < run.end; at.pass(plan_.shapes[at.node])) {
      if (at.node % 4096 == 0) poll_interrupt();
      list_rows(at), list_sources(at), list_targets(at, run.first_handed_value);
    }
    for (const Index label : rows_of_top_)
      plan_.handed_tallies.push_back({rows_[label].place, std::exchange(rows_[label].tally, -1)});
    rows_of_top_.clear(), idle_tallies_.clear();
  }

 private:
  struct Row {
    Index node = -1;  // whose pivot it is, unless that is a front
    Index place = 0;  // of that node's values, or else of the row in the run's front
    Index tally = -1;
  };

  void list_rows(Cursor at) {
    Index next = at.row;
    tree_.for_each_label(at.node, [&](Index label) {
      Row& row = rows_[label];
      if (row.tally < 0) {
        if (idle_tallies_.empty()) idle_tallies_.push_back(tallies_++);
        row.tally = idle_tallies_.back(), idle_tallies_.pop_back();
        if (row.node < 0) rows_of_top_.push_back(label);
      }
      plan_.labels[next] = label, plan_.tallies[next++] = row.tally;
    });
    for (Index j = 0; j < plan_.shapes[at.node].pivots; ++j)
      idle_tallies_.push_back(plan_.tallies[at.row + j]);
  }

  void list_sources(Cursor at) {
    const NodeShape shape = plan_.shapes[at.node];
    const Offset* starts = tree_.entry_starts.data() + nodes_.first[at.node];
    for (Index j = 0; j < shape.pivots; ++j) {
      for (Offset e = starts[j]; e < starts[j + 1]; ++e) {
        const AssemblyTree::Placement entry = tree_.placements[e];
        plan_.sources[at.value + shape.place(Index(entry.row()), j)] = Index(entry.source());
      }
    }
  }

  void list_targets(Cursor at, Index first_handed) {
    const NodeShape shape = plan_.shapes[at.node];
    const Index* below = plan_.labels.data() + at.row + shape.pivots;
    for (Index j = 0; j + 1 < shape.below; ++j) {
      const auto target = [&](Index i) -> Index& {
        return plan_.targets[at.target + i * (i - 1) / 2 + j];
      };
      const Row& owner = rows_[below[j]];
      if (owner.node < 0) {
        for (Index i = j + 1; i < shape.below; ++i)
          target(i) = handed(rows_[below[i]].place, owner.place, first_handed);
        continue;
      }
      // The later rows are among the owner's, in the same order.
      const NodeShape other = plan_.shapes[owner.node];
      Index row = 0, column = 0, i = j;
      tree_.for_each_label(owner.node, [&](Index label) {
        if (i < shape.below && label == below[i]) {
          (i == j ? column : target(i)) = i == j ? row : owner.place + other.place(row, column);
          ++i;
        }
        ++row;
      });
    }
  }

  // The run's one value for that entry of its front. Those of earlier runs count as empty slots.
  Index handed(Index row, Index column, Index first_handed) {
    Vector<ReplayPlan::HandedValue>& values = plan_.handed_values;
    const std::uint64_t key = std::uint64_t(row) << 32 | column;
    for (std::size_t slot = key * 0x9e3779b97f4a7c15 >> 40;; ++slot) {
      Index& found = handed_[slot & (handed_.size() - 1)];
      if (found < first_handed) found = Index(values.size()), values.push_back({row, column});
      if (values[found].row == row && values[found].column == column)
        return plan_.node_values() + found;
    }
  }

  ReplayPlan& plan_;
  const AssemblyTree& tree_;
  const Supernodes& nodes_;
  Vector<Row> rows_;
  Vector<Index> idle_tallies_, rows_of_top_, handed_;
  Index tallies_ = 0, numbered_front_ = -1;
};

}  // namespace

Vector<SubtreeRun> split_into_runs(const Supernodes& nodes) {
  Vector<SubtreeRun> runs;
  Offset in_run = 0, in_subtree = 0;
  for (Index s = 0, first = 0; s < nodes.count(); ++s) {
    const Index above = nodes.parent[s];
    if (!nodes.replayed[s]) {
      first = s + 1;
      continue;
    }
    in_subtree += shape_of(nodes, s).updates() + cost::kReplayedRowInUpdates * nodes.size[s];
    if (above >= 0 && nodes.replayed[above]) continue;
    if (runs.empty() || runs.back().end != first || runs.back().front != above ||
        in_run > cost::kRunInUpdates) {
      runs.push_back({first, first, above});
      in_run = 0;
    }
    runs.back().end = first = s + 1;
    in_run += std::exchange(in_subtree, 0);
  }
  return runs;
}

ReplayPlan::ReplayPlan(const AssemblyTree& tree, const Pattern& pattern)
    : shapes(tree.fronts.count()), parent(tree.fronts.parent) {
  Planner planner(*this, tree, pattern);
  for (PlannedRun& run : runs) planner.plan_run(run);
  handed_values.shrink_to_fit(), handed_tallies.shrink_to_fit();

  const Supernodes& nodes = tree.fronts;
  Vector<double> costs;
  for (Index s = 0; s < nodes.count(); ++s) {
    if (nodes.replayed[s]) {
      pivots += nodes.pivots(s);
      entries += trapezoid_entries(nodes.size[s], nodes.pivots(s));
      flops += elimination_flops(nodes.size[s], nodes.pivots(s));
    } else {
      top.push_back(s), costs.push_back(front_in_flops(nodes.size[s], nodes.pivots(s)));
    }
  }
  const auto among_top = [&](Index s) {
    return s < 0 ? s : Index(std::lower_bound(top.begin(), top.end(), s) - top.begin());
  };
  for (const Index s : top) top_parent.push_back(among_top(parent[s]));
  top_costs = {top_parent, std::move(costs)};
  first_run.assign(top.size(), -1);
  for (Index r = run_count(); r-- > 0;) {
    if (runs[r].front >= 0)
      runs[r].next_of_front = std::exchange(first_run[among_top(runs[r].front)], r);
  }
}

}  // namespace rcp
