// Schedules the fronts. Threads take subtrees in postorder; whoever finishes the last child of a
// front in the top goes on with that front, and threads that are out of subtrees help inside it.
#pragma once

#include <atomic>
#include <deque>

#include "multifrontal/front_worker.hpp"
#include "multifrontal/remainder.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Factors in the precision of T. Given a `schur`, stops before the last front's own columns. Given
// a `remainder`, leaves out the last front, and puts there what its only child passes on.
template <class T, class Source>
Factor<Stored<T, Source>> factorize_sparse(const AssemblyTree& tree,
                                           const SparseMatrix<Source>& matrix, const double* scale,
                                           const PivotSettings& settings, Team& team,
                                           SchurComplement<T>* schur,
                                           Remainder<T>* remainder = nullptr) {
  using L = Stored<T, Source>;
  const Vector<Index>& parent = tree.fronts.parent;
  const Prediction& prediction = tree.prediction;
  const Offset factor_bytes = prediction.factor_bytes(sizeof(L));
  const Offset work_bytes = prediction.work_bytes(sizeof(T)) +
                            (kIsWider<T, Source> ? sizeof(T) * prediction.largest_columns : 0);
  const Offset needed = factor_bytes + work_bytes;
  const Offset spare = std::max<Offset>(Budget::current().room() - needed, 0);
  // Idle memory saves page faults, which matter less the larger the problem is.
  const Offset slack = std::min({factor_bytes / 4, spare / 8, (32 << 20) + factor_bytes / 64});
  const int threads = team.fit(needed + 2 * slack, work_bytes + Pool::kUsualBytes);
  SharedFronts<T, Source> shared{tree, matrix, scale, settings, schur, std::size_t(slack)};
  const Offset chunk =
      std::clamp<Offset>(std::max(slack, factor_bytes / 128) / threads, 1 << 14, 1 << 24);
  std::deque<FrontWorker<T, Source>> workers;
  for (int id = 0; id < threads; ++id) workers.emplace_back(shared, chunk);

  const Index fronts_to_factor = tree.fronts.count() - (remainder ? 1 : 0);
  constexpr int kSharesOfAThread = 8;
  const Partition partition =
      partition_forest(parent, tree.costs, team.size() > 1 ? kSharesOfAThread * team.size() : 1);
  Vector<std::atomic<Index>> finished_children(team.size() > 1 ? parent.size() : 0);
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
  recycler.note_factorization(2 * needed);
  // After a part, the rest of the factorization has more use for this memory.
  Vector<Block>& idle = shared.large_pool.idle_blocks();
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
