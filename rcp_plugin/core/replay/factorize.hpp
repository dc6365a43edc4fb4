// Factors a sparse matrix whose tree has a replayed bottom.
//
// A node whose pivot fails a test becomes a front, as does its parent if columns are delayed. Once
// a front delays nothing, its contribution goes back into the lists, and the replay goes on.
#pragma once

#include "multifrontal/factorize.hpp"
#include "replay/elimination.hpp"
#include "replay/factor.hpp"

namespace rcp {

template <class T>
class ReplayedFactorization {
 public:
  ReplayedFactorization(const AssemblyTree& tree, const SparseMatrix<T>& matrix,
                        const double* scale, const PivotSettings& settings, Team& team)
      : plan_(*tree.replay),
        team_(team),
        fronts_(tree, matrix, scale, settings, team, nullptr),
        values_(tree.recycler->take(sizeof(T) * (plan_.all_values() + 1))),
        tallies_(uninitialized<Tally<T>>(plan_.runs.back().first_tally)),
        replay_{plan_, matrix.values(), scale, settings, values_.as<T>(), tallies_.get()},
        threads_(team.size()) {}

  ReplayedFactor<T> run() && {
    team_.for_each_task(plan_.run_count(),
                        [&](int run, TeamThread& thread) { climb(run, thread); });
    Vector<Index> nodes = link_delayed_to_top();
    for_each_front(plan_.top_parent, plan_.top_costs, team_, [&](Index t, TeamThread& thread) {
      Vector<Addend<T>>& addends = threads_[thread.id()].addends;
      addends.clear();
      for (Index r = plan_.first_run[t]; r >= 0; r = plan_.runs[r].next_of_front)
        replay_.take_handed(r, addends);
      fronts_.process(plan_.top[t], thread, addends);
    });
    const auto middle = nodes.insert(nodes.end(), plan_.top.begin(), plan_.top.end());
    std::inplace_merge(nodes.begin(), middle, nodes.end());
    return finish(nodes);
  }

 private:
  struct alignas(kCacheLine) OfThread {
    ReplayCounts totals;
    Vector<Addend<T>> addends;
    Vector<Index> in_fronts, awaited;
  };

  void climb(Index run, TeamThread& thread) {
    constexpr Index kBetweenInterrupts = 1 << 16;
    OfThread& own = threads_[thread.id()];
    const Index end = plan_.runs[run].end;
    replay_.clear(run);
    // The nodes that columns were delayed into lie on one path, with the lowest last.
    own.awaited.assign(1, end);
    for (Cursor at = plan_.runs[run].start; at.node < end;) {
      if (at.node % 64 == 0) thread.check_interrupt();
      const Index pause = (at.node / kBetweenInterrupts + 1) * kBetweenInterrupts;
      replay_.eliminate(at, std::min(own.awaited.back(), pause), own.totals);
      if (at.node == end || (at.node == pause && pause != own.awaited.back())) continue;
      if (at.node == own.awaited.back()) own.awaited.pop_back();
      eliminate_in_front(at, own, thread);
      at.pass(plan_.shapes[at.node]);
    }
  }

  void eliminate_in_front(Cursor at, OfThread& own, TeamThread& thread) {
    const Index s = at.node, parent = plan_.parent[s];
    own.addends.clear();
    replay_.take_node(at, own.addends);
    fronts_.process(s, thread, own.addends);
    own.in_fronts.push_back(s);
    own.totals.counts.delay_flops += cost::kFailedReplayInFlops;
    if (parent < 0) return;
    const Contribution<T>& passed = fronts_.shared.contributions[s];
    if (passed.delayed == 0) {
      replay_.give_back(at, passed);
      fronts_.release(passed, thread);
    } else if (plan_.shapes[parent].pivots > 0) {
      fronts_.shared.adopt(s);
      if (own.awaited.back() != parent) own.awaited.push_back(parent);
    }
  }

  // In an order that does not depend on the threads. Returns the nodes that have become fronts.
  Vector<Index> link_delayed_to_top() {
    Vector<Index> nodes = std::move(threads_[0].in_fronts);
    for (std::size_t id = 1; id < threads_.size(); ++id)
      nodes.insert(nodes.end(), threads_[id].in_fronts.begin(), threads_[id].in_fronts.end());
    if (threads_.size() > 1) std::sort(nodes.begin(), nodes.end());
    for (const Index s : nodes) {
      const Index parent = plan_.parent[s];
      if (parent >= 0 && plan_.shapes[parent].pivots == 0 &&
          fronts_.shared.contributions[s].delayed > 0)
        fronts_.shared.adopt(s);
    }
    return nodes;
  }

  ReplayedFactor<T> finish(const Vector<Index>& nodes) {
    const AssemblyTree& tree = fronts_.shared.tree;
    ReplayedFactor<T> factor;
    factor.plan = tree.replay, factor.values = replay_.values;
    factor.size = fronts_.shared.matrix.size(), factor.hermitian = replay_.settings.hermitian;
    FactorSummary& summary = factor.summary;
    fronts_.collect(summary, factor.storage);
    factor.storage.push_back(tree.recycler->lend(std::move(values_)));
    for (const OfThread& own : threads_) {
      summary.counts.add(own.totals.counts);
      summary.positive += own.totals.positive;
      summary.largest_pivot = std::max(summary.largest_pivot, own.totals.largest_pivot);
      summary.largest_entry = std::max(summary.largest_entry, own.totals.largest_entry);
    }
    summary.entries = plan_.entries, summary.flops = plan_.flops;
    Offset rows = plan_.labels.size();
    factor.fronts.reserve(nodes.size());
    for (const Index s : nodes) {
      const Supernode<T>& node = fronts_.shared.nodes[s];
      const NodeShape planned = plan_.shapes[s];
      factor.fronts.emplace_back(s, node);
      summary.entries += trapezoid_entries(node.size, node.pivots) -
                         trapezoid_entries(planned.rows(), planned.pivots);
      summary.flops += elimination_flops(node.size, node.pivots) -
                       elimination_flops(planned.rows(), planned.pivots);
      rows += node.size - planned.rows();
      summary.count_pivots(node.d, node.pivots);
    }
    summary.negative = factor.size - summary.positive - summary.zero;
    summary.bytes = sizeof(T) * (summary.entries + factor.size) + sizeof(Index) * rows;
    return factor;
  }

  const ReplayPlan& plan_;
  Team& team_;
  FrontCrew<T, T> fronts_;
  Block values_;
  Uninitialized<Tally<T>> tallies_;
  const Replay<T> replay_;
  Vector<OfThread> threads_;
};

}  // namespace rcp
