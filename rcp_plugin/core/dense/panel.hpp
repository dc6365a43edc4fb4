// The blocked elimination of a front's columns: the pivots of the current panel are applied to a
// column only when it is asked for, and to all the others at once when the panel is full.
#pragma once

#include <array>
#include <vector>

#include "dense/noise.hpp"
#include "dense/pivot_rule.hpp"
#include "dense/sketch.hpp"
#include "dense/update.hpp"

namespace rcp {

// The first `candidates` columns of a symmetric matrix of order `size`; only they may be pivots.
template <class T>
struct Front {
  Columns<T> a;  // becomes L in the eliminated columns
  Index size, candidates;
  Index* labels;  // of the rows; permuted with them
  BlockDiagonal<T> d;
  Noise<T> noise;
};

template <class T>
class Panel {
 public:
  Panel(const PivotSettings& settings, Sketch<T>& sketch) : settings_(settings), sketch_(sketch) {}

  void start(const Front<T>& front, Member& member) {
    front_ = front;
    member_ = &member;
    first_ = next_ = 0;
    width_ = std::min(front.candidates,
                      settings_.block_size > 0 ? settings_.block_size : width_for(front.size));
    const Offset stride = strip_start(front.size + 2 * kStrip);
    k.entries = columns_.reserve(2 * stride + width_ + 2);
    r.entries = k.entries + stride;
    weights_ = r.entries + stride;
    swaps_.clear();
    closed_panels_.clear();
  }

  Index eliminated() const { return next_; }
  bool is_full() const { return next_ - first_ >= width_; }

  // Fills `column` with column `place` of the Schur complement.
  void compute(Candidate<T>& column, Index place) {
    column.place = place;
    weigh_row(place);
    const int pieces = pieces_for(next_ - first_ + 8);
    member_->parallel_ranges(next_, front_.size, pieces, [&](int piece, Index begin, Index end) {
      compute_rows(column, begin, end);
      const Index split = std::clamp(front_.candidates, begin, end);
      maxima_[piece] = {largest(column.entries, begin, split), largest(column.entries, split, end)};
    });
    const Maxima all = combined_maxima(pieces);
    column.peak = all.first;
    column.peak_below = all.second;
  }

  // Returns the largest multiplier.
  Real<T> eliminate(const Candidate<T>& pivot) {
    const T inverse = pivot.diagonal == T{} ? T{} : reciprocal(pivot.diagonal);
    move_to(next_, pivot.place);
    front_.d.diagonal[next_] = pivot.diagonal;
    front_.d.below[next_] = T{};
    return apply({1, {pivot.entries}, {}, &inverse, {}, {}, {std::abs(pivot.diagonal)}, {}});
  }

  Real<T> eliminate_both(const T* inverse) {
    const T coupling = k.entries[r.place];
    move_to(next_, k.place);
    move_to(next_ + 1, r.place);
    front_.d.diagonal[next_] = k.diagonal;
    front_.d.diagonal[next_ + 1] = r.diagonal;
    front_.d.below[next_] = coupling;
    front_.d.below[next_ + 1] = front_.a.column(next_)[next_ + 1] = T{};
    const Real<T> lambda = std::abs(coupling);
    return apply({2,
                  {k.entries, r.entries},
                  {},
                  inverse,
                  {},
                  {},
                  {std::abs(k.diagonal) + lambda, std::abs(r.diagonal) + lambda},
                  {}});
  }

  // Brings the remaining candidates' columns up to date, and begins a new panel.
  void flush() {
    if (next_ == first_) return;
    const auto all_zero = [&](const T* d) { return kernels_.largest(d, first_, next_) == 0; };
    if (next_ < front_.candidates && !(all_zero(front_.d.diagonal) && all_zero(front_.d.below))) {
      update_.apply({front_.a, front_.d, settings_.hermitian, first_, next_ - first_, front_.a, 0,
                     next_, front_.candidates, front_.size, false, nullptr, nullptr},
                    *member_);
    }
    closed_panels_.push_back({first_, next_, swaps_.size()});
    first_ = next_;
  }

  // Finished panels take the later row swaps only now, a whole column at a time.
  void finish() {
    flush();
    if (closed_panels_.size() < 2) return;
    const auto swap_rows = [&](int index) {
      const ClosedPanel panel = closed_panels_[index];
      for (Index j = panel.first; j < panel.end; ++j) {
        T* column = front_.a.column(j);
        // Fetched in order, a cold column arrives several times faster than swap by swap.
        for (Index i = panel.end; i < front_.candidates; i += kCacheLine / sizeof(T)) {
          __builtin_prefetch(column + front_.a.step(j) + i, 1, 2);
        }
        for (std::size_t s = panel.swaps_done; s < swaps_.size(); ++s) {
          std::swap(column[swaps_[s].first], column[swaps_[s].second]);
        }
      }
    };
    const int count = static_cast<int>(closed_panels_.size()) - 1;
    if (swaps_.size() > 128) return member_->parallel_for(count, swap_rows);
    for (int index = 0; index < count; ++index) swap_rows(index);
  }

  // The Schur complement on the rows that are no candidates; row 0 of `target` is the first.
  void subtract_from(Columns<T> target, bool overwrite) {
    const Index rows = front_.size - front_.candidates;
    update_.apply({front_.a, front_.d, settings_.hermitian, 0, next_, target, front_.candidates, 0,
                   rows, rows, overwrite, nullptr, nullptr},
                  *member_);
  }

  Candidate<T> k{}, r{};  // the paper's two columns

 private:
  static constexpr int kMostPieces = 16;
  struct alignas(kCacheLine) Maxima {
    Real<T> first, second;
  };
  struct ClosedPanel {
    Index first, end;
    std::size_t swaps_done;
  };

  // A wide panel makes the update efficient, but each pivot step reads all of it.
  static Index width_for(Index size) {
    return size < 100 ? 16 : size < 800 ? 32 : size < 6000 ? 48 : 64;
  }

  int pieces_for(Index cost_of_a_row) const {
    return std::min(member_->pieces(Offset{front_.size - next_} * cost_of_a_row, 6000),
                    kMostPieces);
  }

  Maxima combined_maxima(int pieces) const {
    Maxima all = maxima_[0];
    for (int piece = 1; piece < pieces; ++piece) {
      all = {std::max(all.first, maxima_[piece].first),
             std::max(all.second, maxima_[piece].second)};
    }
    return all;
  }

  Real<T> largest(const T* x, Index begin, Index end) const {
    if (end - begin > 3) return kernels_.largest(x, begin, end);
    Real<T> best = 0;
    for (Index i = begin; i < end; ++i) best = std::max(best, magnitude(x[i]));
    return best;
  }

  // weights = D L(row, panel)^H
  void weigh_row(Index row) {
    const bool hermitian = settings_.hermitian;
    const T* entry = front_.a.column(first_) + row;
    for (Index j = first_; j < next_; entry += front_.a.step(j++)) {
      const T l = mirrored(*entry, hermitian), coupling = front_.d.below[j];
      T* weight = weights_ + (j - first_);
      weight[0] = front_.d.diagonal[j] * l;
      if (coupling == T{}) continue;
      entry += front_.a.step(j++);
      const T second = mirrored(*entry, hermitian);
      weight[0] += mirrored(coupling, hermitian) * second;
      weight[1] = coupling * l + front_.d.diagonal[j] * second;
    }
  }

  void compute_rows(Candidate<T>& column, Index begin, Index end) {
    const Columns<T> a = front_.a;
    const Index place = column.place, split = std::clamp(place, begin, end);
    T* const out = column.entries;
    if (begin < split) {
      const T* entry = a.column(begin) + place;
      for (Index j = begin; j < split; entry += a.step(j++))
        out[j] = mirrored(*entry, settings_.hermitian);
    }
    std::copy(a.column(place) + split, a.column(place) + end, out + split);
    if (next_ > first_) {
      // Aligned loads are worth a few rows whose results nobody reads.
      const Index start = begin == next_ && end - begin > 8 * kStrip ? strip_start(begin) : begin;
      std::fill(out + start, out + begin, T{});
      kernels_.subtract_columns(a, first_, next_, weights_, out, start, end);
    }
    if (begin <= place && place < end) {
      column.diagonal = settings_.hermitian ? T(std::real(out[place])) : out[place];
      out[place] = T{};
    }
  }

  // A symmetric swap, halved: the column that comes to `to` is already in k or r.
  void move_to(Index to, Index from) {
    if (to == from) return;
    const Columns<T> a = front_.a;
    const T* displaced = a.column(to);
    a.column(from)[from] = displaced[to];
    member_->parallel_ranges(to + 1, front_.size, pieces_for(8), [&](int, Index begin, Index end) {
      T* entry = a.column(std::min(begin, from)) + from;
      for (Index j = begin; j < std::min(end, from); entry += a.step(j++)) {
        *entry = mirrored(displaced[j], settings_.hermitian);
      }
      const Index below = std::clamp(from + 1, begin, end);
      std::copy(displaced + below, displaced + end, a.column(from) + below);
    });
    T* column = a.column(first_);
    for (Index j = first_; j < next_; column += a.step(j++)) std::swap(column[to], column[from]);
    for (Candidate<T>* held : {&k, &r}) {
      std::swap(held->entries[to], held->entries[from]);
      held->place = held->place == to ? from : held->place == from ? to : held->place;
    }
    std::swap(front_.labels[to], front_.labels[from]);
    front_.noise.swap(to, from);
    sketch_.swap(to, from);
    if (first_ > 0) swaps_.emplace_back(to, from);
  }

  // Completes the description of a pivot that stands at next_, and forms its columns of L.
  Real<T> apply(Elimination<T> step) {
    T probes[2 * kProbes];
    for (int c = 0; c < step.size; ++c) {
      const Index j = next_ + c;
      step.multipliers[c] = front_.a.column(j);
      step.multipliers[c][j] = 1;
      front_.noise.probe(j, step.weights[c], random_bits(settings_.seed, front_.labels[j]),
                         probes + c * kProbes);
    }
    step.noise = front_.noise.data;
    step.noise_stride = front_.noise.stride;
    step.probes = probes;
    const Index place = next_;
    next_ += step.size;
    const int pieces = pieces_for(16);
    member_->parallel_ranges(next_, front_.size, pieces, [&](int piece, Index begin, Index end) {
      const Real<T> multiplier = kernels_.eliminate(step, begin, end);
      maxima_[piece] = {multiplier, sketch_.eliminate(step, place, begin, end)};
    });
    const Maxima all = combined_maxima(pieces);
    sketch_.set_best(all.second);
    return all.first;
  }

  const PivotSettings& settings_;
  const Kernels<T>& kernels_ = kernels<T>();
  Sketch<T>& sketch_;
  SchurUpdate<T> update_;
  Front<T> front_{};
  Member* member_ = nullptr;
  Index first_ = 0, next_ = 0, width_ = 0;  // the panel is columns first_:next_
  Scratch<T> columns_;
  T* weights_ = nullptr;
  std::vector<std::pair<Index, Index>> swaps_;
  std::vector<ClosedPanel> closed_panels_;
  std::array<Maxima, kMostPieces> maxima_{};
};

}  // namespace rcp
