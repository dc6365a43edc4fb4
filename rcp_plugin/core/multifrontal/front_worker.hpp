// One thread's work on a front: find room for it, have it assembled, factor it, and pass on what is
// left.
#pragma once

#include <vector>

#include "dense/kernel.hpp"
#include "multifrontal/assembly.hpp"
#include "multifrontal/dependent_columns.hpp"

namespace rcp {

template <class T, class Source>
class alignas(kCacheLine) FrontWorker {
 public:
  FrontWorker(SharedFronts<T, Source>& shared, std::size_t arena_chunk)
      : shared_(shared),
        tree_(shared.tree),
        arena_(*tree_.recycler, arena_chunk),
        pool_(*tree_.recycler, shared.large_pool),
        kernel_(shared.settings) {}

  void process(Index s, TeamThread& thread) {
    const bool stops = shared_.schur && s == tree_.fronts.count() - 1;
    s_ = s;
    own_ = stops ? 0 : tree_.fronts.pivots(s);
    below_ = tree_.fronts.size[s] - own_;
    lay_out(stops, thread);
    const FrontAssembly<T, Source> assembly(shared_, kernels_, s, front_, own_, thread);
    largest_entry_ = std::max(largest_entry_, assembly.assemble_candidates());
    // Columns delayed as far as the kept rows have nowhere else to go, whatever their multipliers.
    const double threshold = stops ? 0 : shared_.settings.threshold;
    const Index pivots = front_.candidates ? kernel_.factorize(front_, threshold, thread) : 0;
    shared_.nodes[s] = {front_.a, front_.labels, front_.size, pivots, front_.d};
    if (stops) {
      if (front_.candidates) shared_.schur->take_from(kernel_, pivots, front_.candidates);
      assembly.add_children_below(shared_.schur->columns());
    } else if (tree_.fronts.parent[s] >= 0) {
      pass_on(pivots, assembly);
    }
    shared_.for_each_child(s_, [&](Index, const Contribution<T>& child) {
      pool_.give(child.memory, child.bytes());
      if (child.delayed) shared_.budget.refund(child.bytes_for_delays());
    });
  }

  PivotCounts counts() const {
    PivotCounts all = kernel_.counts();
    all.dependent += dependent_;
    return all;
  }
  double largest_entry() const { return largest_entry_; }
  std::vector<Block>& factor_blocks() { return arena_.blocks; }
  std::vector<Block>& work_blocks() { return pool_.blocks(); }

 private:
  static constexpr Index kTolerableDelays = 32;

  void lay_out(bool stops, TeamThread& thread) {
    delayed_ = 0;
    shared_.for_each_child(s_,
                           [&](Index, const Contribution<T>& child) { delayed_ += child.delayed; });
    if (delayed_ > 2 * (own_ + below_) + kTolerableDelays) {
      const Index retired = retire_dependent_columns(shared_, s_, arena_, pool_, thread);
      delayed_ -= retired;
      dependent_ += retired;
    }
    const Index candidates = own_ + delayed_, size = candidates + below_;
    if (delayed_ > 0) {
      shared_.budget.charge(sizeof(T) * (Columns<T>::packed_size(size, candidates) -
                                         Columns<T>::packed_size(own_ + below_, own_)));
    }
    T* d = reinterpret_cast<T*>(
        arena_.allocate(2 * sizeof(T) * candidates + sizeof(Index) * size, sizeof(T)));
    Index* labels = reinterpret_cast<Index*>(d + 2 * candidates);
    char* a = arena_.allocate(sizeof(T) * Columns<T>::packed_size(size, candidates),
                              size > 8 * kStrip ? kCacheLine : sizeof(T));
    const Index stride = strip_start(size + kStrip - 1);
    front_ = {Columns<T>::packed(reinterpret_cast<T*>(a), size),
              size,
              candidates,
              labels,
              {d, d + candidates},
              {noise_.reserve(Offset{kNoiseRows} * stride), stride}};
    std::fill_n(front_.noise.data, kNoiseRows * stride, T{});

    const Index* own_labels = tree_.fronts.order.data() + tree_.fronts.first[s_];
    const Index* below_labels =
        stops ? own_labels : tree_.below_labels.data() + tree_.below_starts[s_];
    for (Index j = 0; j < own_; ++j) labels[j] = own_labels[j];
    for (Index i = 0; i < below_; ++i) labels[candidates + i] = below_labels[i];
  }

  void pass_on(Index pivots, const FrontAssembly<T, Source>& assembly) {
    Contribution<T>& passed = shared_.contributions[s_];
    passed = {nullptr, front_.candidates - pivots, below_};
    if (passed.delayed) shared_.budget.charge(passed.bytes_for_delays());
    passed.memory = pool_.take(passed.bytes());
    if (pivots > 0) {
      kernel_.subtract_from(passed.schur(), true);
    } else {
      std::fill_n(passed.schur().data, Columns<T>::packed_size(below_, below_), T{});
    }
    assembly.add_children_below(passed.schur());
    const Noise<T> noise = passed.noise();
    for (Index i = 0; i < passed.size(); ++i) {
      for (int q = 0; q < kNoiseRows; ++q) noise.at(q, i) = front_.noise.at(q, pivots + i);
    }
    if (passed.delayed == 0) return;
    for (Index j = 0; j < passed.delayed; ++j) {
      const T* column = front_.a.column(pivots + j) + pivots;
      std::copy(column + j, column + passed.size(), passed.delayed_columns().column(j) + j);
    }
    shared_.budget.refund(arena_.shrink(reinterpret_cast<char*>(front_.a.data),
                                        sizeof(T) * Columns<T>::packed_size(front_.size, pivots)));
  }

  SharedFronts<T, Source>& shared_;
  const AssemblyTree& tree_;
  const Kernels<T>& kernels_ = kernels<T>();
  Arena arena_;
  Pool pool_;
  RcpKernel<T> kernel_;
  Scratch<T> noise_;
  double largest_entry_ = 0;
  Offset dependent_ = 0;

  // The front in hand.
  Front<T> front_{};
  Index s_ = 0, own_ = 0, delayed_ = 0, below_ = 0;
};

}  // namespace rcp
