// One thread's work on a front: assemble it, factor it, and pass on what is left.
//
// A front's rows are its own pivots, then those its children delayed, then the rows below. Only the
// candidates' columns are assembled before factoring; the rest is written by the update first and
// receives the children's share afterwards, so it is never cleared.
#pragma once

#include <vector>

#include "dense/kernel.hpp"
#include "factor/factor.hpp"
#include "factor/schur.hpp"
#include "multifrontal/contribution.hpp"
#include "multifrontal/dependent_columns.hpp"
#include "multifrontal/storage.hpp"
#include "sparse/matrix.hpp"
#include "symbolic/assembly_tree.hpp"

namespace rcp {

template <class T, class Source>
struct SharedFronts {
  const AssemblyTree& tree;
  const SparseMatrix<Source>& matrix;
  const double* scale;
  const PivotSettings& settings;
  SchurComplement<T>* schur;  // if given, the last front's own columns are not eliminated
  Allowance allowance;
  std::size_t most_idle_bytes;
  LargePool large_pool{*tree.recycler, most_idle_bytes};
  std::vector<Supernode<T>> nodes = std::vector<Supernode<T>>(tree.fronts.count());
  std::vector<Contribution<T>> contributions = std::vector<Contribution<T>>(tree.fronts.count());
};

template <class T, class Source>
class alignas(kCacheLine) FrontWorker {
 public:
  FrontWorker(SharedFronts<T, Source>& shared, std::size_t arena_chunk)
      : shared_(shared),
        tree_(shared.tree),
        arena_(*tree_.recycler, arena_chunk),
        pool_(*tree_.recycler, shared.large_pool),
        kernel_(shared.settings) {}

  void process(Index s, Member& member) {
    const bool stops = shared_.schur && s == tree_.fronts.count() - 1;
    member_ = &member;
    s_ = s;
    own_ = stops ? 0 : tree_.fronts.pivots(s);
    below_ = tree_.fronts.size[s] - own_;
    lay_out(stops);
    assemble_candidates();
    // Columns delayed as far as the kept rows have nowhere else to go, whatever their multipliers.
    const double threshold = stops ? 0 : shared_.settings.threshold;
    const Index pivots = front_.candidates ? kernel_.factorize(front_, threshold, member) : 0;
    shared_.nodes[s] = {front_.a, front_.labels, front_.size, pivots, front_.d};
    if (stops) {
      if (front_.candidates) shared_.schur->take_from(kernel_, pivots, front_.candidates);
      add_children_below(shared_.schur->columns());
    } else if (tree_.fronts.parent[s] >= 0) {
      pass_on(pivots);
    }
    for_each_child([&](Index, const Contribution<T>& child) {
      pool_.give(child.memory, child.bytes());
      if (child.delayed) shared_.allowance.refund(child.bytes_for_delays());
    });
  }

  PivotCounts counts() const {
    PivotCounts all = kernel_.counts();
    all.dependent = dependent_;
    return all;
  }
  double largest_entry() const { return largest_entry_; }
  std::vector<Block>& factor_blocks() { return arena_.blocks; }
  std::vector<Block>& work_blocks() { return pool_.blocks(); }

 private:
  static constexpr Offset kGrain = 20000;  // entries worth a hand-over

  static constexpr Index kTolerableDelays = 32;

  template <class Visit>
  void for_each_child(Visit visit) const {
    for (Index c = tree_.first_child[s_]; c >= 0; c = tree_.next_sibling[c])
      visit(c, shared_.contributions[c]);
  }

  // Of thousands of children, most have long left the cache.
  template <class Visit>
  void for_each_child_fetching(Visit visit) const {
    constexpr Index kAhead = 6;
    constexpr std::size_t kMostBytes = 8 * kCacheLine;
    Index ahead = tree_.first_child[s_];
    for (int k = 0; k < kAhead && ahead >= 0; ++k) ahead = tree_.next_sibling[ahead];
    for_each_child([&](Index c, const Contribution<T>& child) {
      if (ahead >= 0) {
        const Contribution<T>& later = shared_.contributions[ahead];
        const std::size_t bytes = std::min(later.bytes(), kMostBytes);
        for (std::size_t at = 0; at < bytes; at += kCacheLine)
          __builtin_prefetch(later.memory + at);
        ahead = tree_.next_sibling[ahead];
      }
      visit(c, child);
    });
  }

  // A child's rows below, as rows of this front before any were delayed into it.
  const Index* planned_rows(Index child) const {
    return tree_.below_in_parent.data() + tree_.below_starts[child];
  }
  Index actual_row(Index planned) const { return planned < own_ ? planned : planned + delayed_; }

  void lay_out(bool stops) {
    delayed_ = 0;
    for_each_child([&](Index, const Contribution<T>& child) { delayed_ += child.delayed; });
    if (delayed_ > 2 * (own_ + below_) + kTolerableDelays) retire_dependent_columns();
    const Index candidates = own_ + delayed_, size = candidates + below_;
    if (delayed_ > 0) {
      shared_.allowance.charge(sizeof(T) * (Columns<T>::packed_size(size, candidates) -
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

  void retire_dependent_columns() {
    std::vector<std::pair<Index, Index>> empty;  // a child and its delayed column
    for_each_child([&](Index c, const Contribution<T>& child) {
      for (Index j = 0; j < child.delayed; ++j) {
        if (is_empty_column(child, j, shared_.settings)) empty.emplace_back(c, j);
      }
    });
    const Index rows = own_ + below_, count = static_cast<Index>(empty.size());
    if (count <= rows) return;
    shared_.allowance.charge(sizeof(T) * rows * count);
    const Block block(sizeof(T) * rows * count);
    std::fill_n(block.as<T>(), Offset{rows} * count, T{});
    for (Index e = 0; e < count; ++e) {
      const auto [c, j] = empty[e];
      const Contribution<T>& child = shared_.contributions[c];
      const T* from = child.delayed_columns().column(j) + child.delayed;
      for (Index i = 0; i < child.below; ++i)
        block.as<T>()[Offset{e} * rows + planned_rows(c)[i]] = from[i];
    }
    const std::vector<bool> needed = spanning_columns(block.as<T>(), rows, count, *member_);
    shared_.allowance.refund(block.bytes());
    std::vector<Index> retired;
    for (Index e = 0; e < count; ++e) {
      const auto [c, j] = empty[e];
      if (!needed[e]) retired.push_back(j);
      if (retired.empty() || (e + 1 < count && empty[e + 1].first == c)) continue;
      Contribution<T>& child = shared_.contributions[c];
      const Offset before = child.bytes_for_delays();
      retire_columns(retired, shared_.nodes[c], child, arena_, pool_);
      shared_.allowance.refund(before - child.bytes_for_delays());
      delayed_ -= static_cast<Index>(retired.size());
      dependent_ += static_cast<Offset>(retired.size());
      retired.clear();
    }
  }

  void assemble_candidates() {
    const Index candidates = front_.candidates;
    const int pieces = member_->pieces(Offset{front_.size} * candidates, kGrain, 2);
    if (pieces == 1) {
      largest_entry_ = std::max(largest_entry_, assemble_columns(0, candidates));
    } else {
      std::vector<double> tops(pieces);
      member_->parallel_ranges(0, candidates, pieces, [&](int piece, Index first, Index end) {
        tops[piece] = assemble_columns(first, end);
      });
      largest_entry_ = std::max(largest_entry_, *std::max_element(tops.begin(), tops.end()));
    }
    Index place = own_;
    for_each_child_fetching([&](Index c, const Contribution<T>& child) {
      add_noise(c, child, place);
      if (child.delayed) add_delayed_columns(c, child, place);
      place += child.delayed;
    });
  }

  // Returns the largest magnitude among the matrix's own scaled entries there.
  double assemble_columns(Index first, Index end) const {
    const Columns<T> a = front_.a;
    std::fill(a.column(first) + strip_start(first), a.column(end) + strip_start(end), T{});
    end = std::min(end, own_);
    const Pattern& pattern = shared_.matrix.pattern();
    const Offset* starts = tree_.entry_starts.data() + tree_.fronts.first[s_];
    Real<T> top = 0;
    for (Index j = first; j < end; ++j) {
      fetch_entries_ahead_of(tree_.fronts.first[s_] + j);
      const Index label = front_.labels[j];
      const Source* values = shared_.matrix.values() + pattern.starts[label];
      const double own_scale = shared_.scale[label];
      T* column = a.column(j);
      for (Offset e = starts[j]; e < starts[j + 1]; ++e) {
        const Index i = actual_row(tree_.placements[e].row);
        const Source value =
            mirrored(values[tree_.placements[e].source], shared_.settings.hermitian);
        column[i] = scaled<T>(value, shared_.scale[front_.labels[i]], own_scale);
        top = std::max(top, magnitude(column[i]));
      }
    }
    if (first >= end) return top;
    std::vector<Index> shifted;
    for_each_child_fetching([&](Index c, const Contribution<T>& child) {
      const Index* rows = planned_rows(c);
      if (delayed_ > 0) {
        shifted.resize(child.below);
        for (Index i = 0; i < child.below; ++i) shifted[i] = actual_row(rows[i]);
        rows = shifted.data();
      }
      extend_add(child, rows, first, end, 0, a);
    });
    return top;
  }

  // The order of elimination leaps about in the matrix.
  RCP_INLINE void fetch_entries_ahead_of(Index place) const {
    constexpr Index kAhead = 8;
    if (place + 2 * kAhead >= shared_.matrix.size()) return;
    const Index* labels = tree_.fronts.order.data() + place;
    const Offset* starts = shared_.matrix.pattern().starts.data();
    __builtin_prefetch(starts + labels[2 * kAhead]);
    __builtin_prefetch(shared_.scale + labels[2 * kAhead]);
    __builtin_prefetch(shared_.matrix.values() + starts[labels[kAhead]]);
    __builtin_prefetch(shared_.matrix.values() + starts[labels[kAhead] + 1] - 1);
  }

  // Adds those of the child's columns whose rows here lie in first:end.
  void extend_add(const Contribution<T>& child, const Index* rows, Index first, Index end,
                  Index shift, Columns<T> target) const {
    Index from = 0, to = child.below;
    while (from < to && rows[from] < first) ++from;
    while (to > from && rows[to - 1] >= end) --to;
    if (from < to) kernels_.extend_add(child.schur(), child.below, from, to, rows, shift, target);
  }

  void add_noise(Index c, const Contribution<T>& child, Index place) {
    const Noise<T> from = child.noise(), to = front_.noise;
    const Index* rows = planned_rows(c);
    for (Index i = 0; i < child.size(); ++i) {
      const Index row = i < child.delayed ? place + i : actual_row(rows[i - child.delayed]);
      for (int q = 0; q < kNoiseRows; ++q) to.at(q, row) += from.at(q, i);
    }
  }

  void add_delayed_columns(Index c, const Contribution<T>& child, Index place) {
    const Supernode<T>& node = shared_.nodes[c];
    const Index* rows = planned_rows(c);
    for (Index j = 0; j < child.delayed; ++j) {
      front_.labels[place + j] = node.rows[node.pivots + j];
      const T* from = child.delayed_columns().column(j);
      T* column = front_.a.column(place + j);
      std::copy(from + j, from + child.delayed, column + place + j);
      from += child.delayed;
      Index i = 0;
      for (; i < child.below && rows[i] < own_; ++i) {
        front_.a.column(rows[i])[place + j] = mirrored(from[i], shared_.settings.hermitian);
      }
      for (; i < child.below; ++i) column[rows[i] + delayed_] = from[i];
    }
  }

  void pass_on(Index pivots) {
    Contribution<T>& passed = shared_.contributions[s_];
    passed = {nullptr, front_.candidates - pivots, below_};
    if (passed.delayed) shared_.allowance.charge(passed.bytes_for_delays());
    passed.memory = pool_.take(passed.bytes());
    if (pivots > 0) {
      kernel_.subtract_from(passed.schur(), true);
    } else {
      std::fill_n(passed.schur().data, Columns<T>::packed_size(below_, below_), T{});
    }
    add_children_below(passed.schur());
    const Noise<T> noise = passed.noise();
    for (Index i = 0; i < passed.size(); ++i) {
      for (int q = 0; q < kNoiseRows; ++q) noise.at(q, i) = front_.noise.at(q, pivots + i);
    }
    if (passed.delayed == 0) return;
    for (Index j = 0; j < passed.delayed; ++j) {
      const T* column = front_.a.column(pivots + j) + pivots;
      std::copy(column + j, column + passed.size(), passed.delayed_columns().column(j) + j);
    }
    shared_.allowance.refund(
        arena_.shrink(reinterpret_cast<char*>(front_.a.data),
                      sizeof(T) * Columns<T>::packed_size(front_.size, pivots)));
  }

  void add_children_below(Columns<T> target) const {
    if (tree_.first_child[s_] < 0) return;
    const int pieces = member_->pieces(Offset{below_} * below_ / 2, kGrain, 8);
    member_->parallel_ranges(0, below_, pieces, [&](int, Index first, Index end) {
      for_each_child_fetching([&](Index c, const Contribution<T>& child) {
        extend_add(child, planned_rows(c), own_ + first, own_ + end, own_, target);
      });
    });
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
  Member* member_ = nullptr;
  Front<T> front_{};
  Index s_ = 0, own_ = 0, delayed_ = 0, below_ = 0;
};

}  // namespace rcp
