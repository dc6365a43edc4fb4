// Adds the matrix's entries and the children's contributions into a front.
//
// A front's rows are its own pivots, then those its children delayed, then the rows below. Only the
// candidates' columns are assembled before factoring; the rest is written by the update first and
// receives the children's share afterwards, so it is never cleared. A small front is assembled
// whole.
#pragma once

#include "compress/tiles.hpp"
#include "cost_model.hpp"
#include "dense/small_front.hpp"
#include "multifrontal/shared_fronts.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T, class Source>
class FrontAssembly {
 public:
  FrontAssembly(const SharedFronts<T, Source>& shared, const Kernels<T>& loops, Index s,
                const Front<T>& front, Index own, const Vector<Addend<T>>& addends,
                TeamThread& thread)
      : shared_(shared),
        tree_(shared.tree),
        kernels_(loops),
        front_(front),
        addends_(addends),
        thread_(&thread),
        s_(s),
        own_(own),
        delayed_(front.candidates - own),
        below_(front.size - front.candidates) {}

  // Returns the largest magnitude among the matrix's own scaled entries.
  double assemble_candidates() const {
    double largest_entry;
    const Index candidates = front_.candidates;
    const int pieces = thread_->pieces(Offset{front_.size} * candidates, cost::kAssemblyGrain, 2);
    if (pieces == 1) {
      largest_entry = assemble_columns(0, candidates);
    } else {
      Vector<double> tops(pieces);
      thread_->parallel_ranges(0, candidates, pieces, [&](int piece, Index first, Index end) {
        tops[piece] = assemble_columns(first, end);
      });
      largest_entry = *std::max_element(tops.begin(), tops.end());
    }
    add_addends(own_);
    Index place = own_;
    for_each_child_fetching([&](Index c, const Contribution<T>& child) {
      add_noise(c, child);
      if (child.delayed) add_delayed_columns(c, child, place);
      place += child.delayed;
    });
    return largest_entry;
  }

  // The same for all the columns of a small front. Calls done(child) after each child.
  template <class Done>
  RCP_INLINE double assemble_whole(const SmallFront<T>& whole, Done done) const {
    const double largest_entry = add_entries(0, own_);
    add_addends(own_ + below_);
    Index place = own_, shifted[kSmallFront];
    for (Index c = shared_.first_child[s_]; c >= 0; c = shared_.next_sibling[c]) {
      const Contribution<T> child = shared_.contributions[c];
      const Index* rows = shared_.planned_rows(c);
      if (delayed_ > 0) {
        for (Index i = 0; i < child.below; ++i) shifted[i] = actual_row(rows[i]);
        rows = shifted;
      }
      const Noise<T> noise = child.noise();
      kernels_.add_to_small(whole, child.schur(), child.below, rows, noise.data + child.delayed,
                            noise.stride);
      if (child.delayed) add_delayed_columns(c, child, place);
      place += child.delayed;
      done(child);
    }
    return largest_entry;
  }

  void add_children_below(Columns<T> target) const {
    for (const Addend<T>& addend : addends_) {
      if (addend.column >= own_)
        target.column(addend.column - own_)[addend.row - own_] += addend.value;
    }
    if (shared_.first_child[s_] < 0) return;
    const int pieces = thread_->pieces(Offset{below_} * below_ / 2, cost::kAssemblyGrain, 8);
    thread_->parallel_ranges(0, below_, pieces, [&](int, Index first, Index end) {
      for_each_child_fetching([&](Index c, const Contribution<T>& child) {
        extend_add(child, shared_.planned_rows(c), own_ + first, own_ + end, own_, target);
      });
    });
  }

 private:
  // Of thousands of children, most have long left the cache.
  template <class Visit>
  void for_each_child_fetching(Visit visit) const {
    constexpr Index kAhead = 6;
    constexpr std::size_t kMostBytes = 8 * kCacheLine;
    Index ahead = shared_.first_child[s_];
    for (int k = 0; k < kAhead && ahead >= 0; ++k) ahead = shared_.next_sibling[ahead];
    shared_.for_each_child(s_, [&](Index c, const Contribution<T>& child) {
      if (ahead >= 0) {
        const Contribution<T>& later = shared_.contributions[ahead];
        const std::size_t bytes = std::min(later.bytes(), kMostBytes);
        for (std::size_t at = 0; at < bytes; at += kCacheLine)
          __builtin_prefetch(later.memory + at);
        ahead = shared_.next_sibling[ahead];
      }
      visit(c, child);
    });
  }

  Index actual_row(Index planned) const { return planned < own_ ? planned : planned + delayed_; }

  // Those of the noise, and of the planned columns before `end`.
  RCP_INLINE void add_addends(Index end) const {
    for (const auto& [row, column, value] : addends_) {
      if (column < 0)
        front_.noise.at(~column, actual_row(row)) += value;
      else if (column < end)
        front_.a.column(actual_row(column))[actual_row(row)] += value;
    }
  }

  double assemble_columns(Index first, Index end) const {
    const Columns<T> a = front_.a;
    std::fill(a.column(first) + strip_start(first), a.column(end) + strip_start(end), T{});
    end = std::min(end, own_);
    if (first >= end) return 0;
    const double largest_entry = add_entries(first, end);
    Vector<Index> shifted;
    for_each_child_fetching([&](Index c, const Contribution<T>& child) {
      const Index* rows = shared_.planned_rows(c);
      if (delayed_ > 0) {
        shifted.resize(child.below);
        for (Index i = 0; i < child.below; ++i) shifted[i] = actual_row(rows[i]);
        rows = shifted.data();
      }
      extend_add(child, rows, first, end, 0, a);
    });
    return largest_entry;
  }

  RCP_INLINE double add_entries(Index first, Index end) const {
    if (shared_.matrix.pattern().entries() > cost::kCachedEntries) fetch_entries_ahead(first, end);
    if (delayed_ == 0) return add_entries(first, end, [](Offset row) { return row; });
    return add_entries(first, end, [this](Offset row) { return actual_row(Index(row)); });
  }

  template <class Row>
  RCP_INLINE double add_entries(Offset first, Offset end, Row row) const {
    const Offset* starts = tree_.entry_starts.data() + tree_.fronts.first[s_];
    const AssemblyTree::Placement* placements = tree_.placements.data();
    const Source* values = shared_.matrix.values();
    const double* scale = shared_.scale;
    const Index* labels = front_.labels;
    const bool hermitian = shared_.settings.hermitian;
    Real<T> top = 0;
    T* column = front_.a.column(Index(first));
    for (Offset j = first, e = starts[j]; j < end; column += front_.a.step(Index(j++))) {
      const double own_scale = scale[labels[j]];
      for (const Offset stop = starts[j + 1]; e < stop; ++e) {
        const Offset i = row(placements[e].row());
        const Source value = mirrored(values[placements[e].source()], hermitian);
        const T entry = column[i] = scaled<T>(value, scale[labels[i]], own_scale);
        top = std::max(top, magnitude(entry));
      }
    }
    return top;
  }

  // The order of elimination leaps about in the matrix.
  RCP_INLINE void fetch_entries_ahead(Index first, Index end) const {
    constexpr Index kAhead = 12;
    const Offset own = tree_.fronts.first[s_] + kAhead;
    const Offset stop =
        std::min<Offset>(own + std::min(end, first + kAhead), shared_.matrix.size());
    for (Offset j = own + first; j < stop; ++j) {
      __builtin_prefetch(shared_.scale + tree_.fronts.order[j]);
#pragma GCC unroll 2
      for (int side = 0; side < 2; ++side) {
        const Offset e = tree_.entry_starts[j + side] - side;
        __builtin_prefetch(shared_.matrix.values() + tree_.placements[e].source());
      }
    }
  }

  // Adds those of the child's columns whose rows here lie in first:end.
  void extend_add(const Contribution<T>& child, const Index* rows, Index first, Index end,
                  Index shift, Columns<T> target) const {
    Index from = 0, to = child.below;
    while (from < to && rows[from] < first) ++from;
    while (to > from && rows[to - 1] >= end) --to;
    if (from >= to) return;
    if constexpr (std::is_same_v<T, Single<Source>>) {
      if (child.tiled_numbers) return extend_add_tiles(child, rows, from, to, shift, target);
    }
    kernels_.extend_add(child.schur(), child.below, from, to, rows, shift, target);
  }

  [[gnu::noinline]] void extend_add_tiles(const Contribution<T>& child, const Index* rows,
                                          Index from, Index to, Index shift,
                                          Columns<T> target) const {
    const TiledBlock tiles{{child.below, child.below, kIsComplex<T> ? 2 : 1},
                           reinterpret_cast<const std::uint32_t*>(child.memory)};
    const Index stride = strip_start(child.below + kTileHeight);
    Scratch<T> strip;
    Scratch<float> parts;
    strip.reserve(kStripColumns * stride),
        parts.reserve(kIsComplex<T> ? kStripColumns * stride : 0);
    for (Index top = from & -kStripColumns; top < to; top += kStripColumns) {
      tiles.unpack(top / kStripColumns, step_on_the_stack(shared_.settings.compression),
                   reinterpret_cast<float*>(strip.data()), stride, parts.data());
      kernels_.extend_add(Columns<T>::rectangle(strip.data(), stride), child.below - top,
                          std::max(from - top, 0), std::min(to - top, kStripColumns), rows + top,
                          shift, target);
    }
  }

  RCP_INLINE void add_noise(Index row, const Contribution<T>& child, Index i) const {
    const Noise<T> from = child.noise();
#pragma GCC unroll 4
    for (int q = 0; q < kNoiseRows; ++q) front_.noise.at(q, row) += from.at(q, i);
  }

  RCP_INLINE void add_noise(Index c, const Contribution<T> child) const {
    const Index* rows = shared_.planned_rows(c);
    for (Index i = 0; i < child.below; ++i)
      add_noise(actual_row(rows[i]), child, child.delayed + i);
  }

  RCP_INLINE void add_delayed_columns(Index c, const Contribution<T>& child, Index place) const {
    const auto& node = shared_.nodes[c];
    const Index* rows = shared_.planned_rows(c);
    for (Index j = 0; j < child.delayed; ++j) {
      front_.labels[place + j] = node.rows[node.pivots + j];
      add_noise(place + j, child, j);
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

  const SharedFronts<T, Source>& shared_;
  const AssemblyTree& tree_;
  const Kernels<T>& kernels_;
  const Front<T> front_;
  const Vector<Addend<T>>& addends_;
  TeamThread* thread_;
  Index s_, own_, delayed_, below_;
};

}  // namespace rcp
