// Schedules the fronts. Threads take subtrees in postorder; whoever finishes the last child of a
// front in the top goes on with that front, and threads that are out of subtrees help inside it.
#pragma once

#include <atomic>
#include <deque>

#include "multifrontal/front_worker.hpp"
#include "multifrontal/remainder.hpp"

namespace rcp {

// Factors in the precision of T, in at most `spare_bytes` more than predicted. Given a `schur`,
// stops before the last front's own columns. Given a `remainder`, leaves out the last front, and
// puts there what its only child passes on.
template <class T, class Source>
Factor<Stored<T, Source>> factorize_sparse(const AssemblyTree& tree,
                                           const SparseMatrix<Source>& matrix, const double* scale,
                                           const PivotSettings& settings, std::size_t spare_bytes,
                                           Team& team, SchurComplement<T>* schur,
                                           Remainder<T>* remainder = nullptr) {
  using L = Stored<T, Source>;
  const std::vector<Index>& parent = tree.fronts.parent;
  const Prediction& prediction = tree.prediction;
  const std::size_t factor_bytes = sizeof(L) * (prediction.entries + 2 * Offset{matrix.size()}) +
                                   sizeof(Index) * prediction.row_indices;
  // Idle memory saves page faults, which matter less the larger the problem is.
  const std::size_t slack = std::min(std::min(factor_bytes, spare_bytes) / 4,
                                     (std::size_t{32} << 20) + factor_bytes / 64);
  SharedFronts<T, Source> shared{tree, matrix, scale, settings, schur, MemoryBudget(spare_bytes),
                                 slack};
  const std::size_t chunk = std::clamp<std::size_t>(slack / team.size(), 1 << 14, 1 << 24);
  std::deque<FrontWorker<T, Source>> workers;
  for (int id = 0; id < team.size(); ++id) workers.emplace_back(shared, chunk);

  const Index fronts_to_factor = tree.fronts.count() - (remainder ? 1 : 0);
  constexpr int kSharesOfAThread = 8;
  const Partition partition =
      partition_forest(parent, tree.costs, team.size() > 1 ? kSharesOfAThread * team.size() : 1);
  std::vector<std::atomic<Index>> finished_children(team.size() > 1 ? parent.size() : 0);
  team.for_each_task(partition.tasks(), [&](int task, TeamThread& thread) {
    FrontWorker<T, Source>& worker = workers[thread.id()];
    const auto process = [&](Index s) {
      if (s % 64 == 0 || tree.fronts.size[s] > 128) thread.check_interrupt();
      if (s < fronts_to_factor) worker.process(s, thread);
    };
    // Siblings report together: threads would fight over the counter of a front with thousands.
    Index awaiting = -1, unreported = 0;
    const auto report = [&] {
      Index s = awaiting, count = std::exchange(unreported, 0);
      for (; s >= 0 && (finished_children[s] += count) == tree.costs.children[s]; s = parent[s]) {
        process(s);
        count = 1;
      }
    };
    for (Index s = partition.bounds[task]; s < partition.bounds[task + 1]; ++s) {
      if (partition.in_top[s]) continue;
      if (unreported > 0 && parent[s] != awaiting) report();
      process(s);
      if (parent[s] >= 0 && partition.in_top[parent[s]]) awaiting = parent[s], ++unreported;
    }
    if (unreported > 0) report();
  });

  Recycler& recycler = *tree.recycler;
  recycler.note_factorization(std::min<std::size_t>(
      2 * (factor_bytes + sizeof(T) * prediction.work_entries), spare_bytes / 4));
  // After a part, the rest of the factorization has more use for this memory.
  std::vector<Block>& idle = shared.large_pool.idle_blocks();
  if (remainder) {
    idle.clear();
    remainder->take(shared.contributions[fronts_to_factor - 1]);
  }
  for (Block& block : idle) recycler.give(std::move(block));
  Factor<L> factor;
  for (FrontWorker<T, Source>& worker : workers) {
    factor.summary.counts.add(worker.counts());
    factor.summary.largest_entry = std::max(factor.summary.largest_entry, worker.largest_entry());
    for (Block& block : worker.work_blocks()) recycler.give(std::move(block));
    for (Block& block : worker.factor_blocks())
      factor.storage.push_back(recycler.lend(std::move(block)));
  }
  if (schur) {
    for (const Supernode<L>& node : shared.nodes) schur->count_zero_pivots(node.d, node.pivots);
    return factor;
  }
  factor.size = matrix.size();
  factor.hermitian = settings.hermitian;
  factor.planned_threads = team.size();
  factor.nodes = std::move(shared.nodes);
  factor.parent = parent;
  if (remainder) {
    factor.nodes.pop_back();
    factor.parent.pop_back();
    factor.parent.back() = -1;
  }
  factor.finish(&team.leader());
  return factor;
}

}  // namespace rcp
