// The workers of one factorization, one for each thread that the budget has room for.
#pragma once

#include <deque>

#include "multifrontal/front_worker.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T, class Source>
class FrontCrew {
  using L = Stored<T, Source>;

 public:
  FrontCrew(const AssemblyTree& tree, const SparseMatrix<Source>& matrix, const double* scale,
            const PivotSettings& settings, Team& team, SchurComplement<T>* schur)
      : needs_(tree.prediction, settings.compression > 0),
        shared(tree, matrix, scale, settings, schur, needs_.slack) {
    const int threads = team.fit(needs_.all() + 2 * needs_.slack, needs_.work + Pool::kUsualBytes);
    const Offset chunk =
        std::clamp<Offset>(std::max(needs_.slack, needs_.factor / 128) / threads, 1 << 14, 1 << 24);
    for (int id = 0; id < threads; ++id) workers_.emplace_back(shared, chunk, threads > 1);
  }

  void process(Index s, TeamThread& thread, const Vector<Addend<T>>& addends = {}) {
    if (s % 64 == 0 || shared.tree.fronts.size[s] > 128) thread.check_interrupt();
    workers_[thread.id()].process(s, addends, thread);
  }

  void release(const Contribution<T>& passed, TeamThread& thread) {
    workers_[thread.id()].release(passed);
  }

  // Hands over the memory of L, and leaves the rest to the pattern's next factorization.
  void collect(FactorSummary& summary, Vector<std::shared_ptr<Block>>& storage) {
    Recycler& recycler = *shared.tree.recycler;
    recycler.note_factorization(2 * needs_.all() + Pool::kUsualBytes);
    for (Block& block : shared.large_pool.idle_blocks()) recycler.give(std::move(block));
    for (FrontWorker<T, Source>& worker : workers_) {
      summary.counts.add(worker.counts());
      summary.largest_entry = std::max(summary.largest_entry, worker.largest_entry());
      for (Block& block : worker.work_blocks()) recycler.give(std::move(block));
      for (Block& block : worker.factor_blocks())
        storage.push_back(recycler.lend(std::move(block)));
    }
  }

 private:
  struct Needs {
    // Tiles are taken to need up to three bytes for each part of a number.
    Needs(const Prediction& prediction, bool compresses)
        : factor(prediction.factor_bytes(compresses ? sizeof(L) * 3 / 4 : sizeof(L))),
          work(prediction.work_bytes(sizeof(T)) +
               (kIsWider<T, Source> || compresses ? sizeof(T) * prediction.largest_columns : 0)) {
      const Offset spare = std::max<Offset>(Budget::current().room() - all(), 0);
      // Idle memory saves page faults, which matter less the larger the problem is.
      slack = std::min({factor / 4, spare / 8, (compresses ? 4 << 20 : 32 << 20) + factor / 64});
    }
    Offset all() const { return factor + work; }

    Offset factor, work, slack;
  };
  const Needs needs_;

 public:
  SharedFronts<T, Source> shared;

 private:
  std::deque<FrontWorker<T, Source>> workers_;
};

}  // namespace rcp
