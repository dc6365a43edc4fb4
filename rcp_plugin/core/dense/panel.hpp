// The blocked elimination of a front's columns: the pivots of the current panel are applied to a
// column only when it is asked for, and to all the others at once when the panel is full.
#pragma once

#include <array>
#include <numeric>
#include <utility>

#include "dense/noise.hpp"
#include "dense/pivot_rule.hpp"
#include "dense/sketch.hpp"
#include "dense/update.hpp"
#include "runtime/memory.hpp"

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

  void start(const Front<T>& front, Index done, TeamThread& thread) {
    front_ = front;
    thread_ = &thread;
    first_ = next_ = done;
    subtracted_ = 0;
    most_pieces_ = kMostPieces;
    width_ = std::min(front.candidates,
                      settings_.block_size > 0 ? settings_.block_size : width_for(front.size));
    const Offset stride = strip_start(front.size + 2 * kStrip);
    k.entries = columns_.reserve(2 * stride + width_ + 2);
    r.entries = k.entries + stride;
    weights_ = r.entries + stride;
    swaps_.clear();
    closed_panels_.clear();
    if (done > 0) closed_panels_.push_back({0, done, 0});
  }

  Index eliminated() const { return next_; }
  // Where the column last computed into k has since been moved.
  Index chosen() const { return chosen_; }
  bool is_full() const { return next_ - first_ >= width_; }

  // Fills k or r with column `place` of the Schur complement. It is first moved to where it would
  // be a pivot: its part left of the diagonal lies along a row, which is slow to pass over twice.
  void compute(Candidate<T>& column, Index place) {
    const Index front_place = &column == &r && k.place == next_ ? next_ + 1 : next_;
    if (&column == &k) chosen_ = place;
    if (place != front_place) exchange_outside_the_columns(front_place, place);
    column.place = front_place;
    weigh_row(front_place);
    const RowCosts costs{next_ - first_ + 8, kSwapInRow, place};
    const int pieces = share_rows(costs, [&](int piece, Index begin, Index end) {
      if (place != front_place) exchange_in_rows(front_place, place, begin, end);
      compute_rows(column, begin, end);
      const Index split = std::clamp(front_.candidates, begin, end);
      maxima_[piece] = {largest(column.entries, begin, split), largest(column.entries, split, end),
                        begin};
    });
    const Maxima all = combined_maxima(pieces);
    column.peak = all.first;
    column.peak_below = all.second;
  }

  // Returns the largest multiplier.
  Real<T> eliminate(const Candidate<T>& pivot) {
    const T inverse = pivot.diagonal == T{} ? T{} : reciprocal(pivot.diagonal);
    put_first(pivot);
    front_.d.diagonal[next_] = pivot.diagonal;
    front_.d.below[next_] = T{};
    return apply({1, {pivot.entries}, {}, &inverse, {}, {}, {modulus(pivot.diagonal)}, {}});
  }

  Real<T> eliminate_both(const T* inverse) {
    const T coupling = k.entries[r.place];
    put_first(k);
    front_.d.diagonal[next_] = k.diagonal;
    front_.d.diagonal[next_ + 1] = r.diagonal;
    front_.d.below[next_] = coupling;
    front_.d.below[next_ + 1] = front_.a.column(next_)[next_ + 1] = T{};
    const Real<T> lambda = modulus(coupling);
    return apply({2,
                  {k.entries, r.entries},
                  {},
                  inverse,
                  {},
                  {},
                  {modulus(k.diagonal) + lambda, modulus(r.diagonal) + lambda},
                  {}});
  }

  // Brings the remaining candidates' columns up to date, and begins a new panel.
  void flush() {
    if (next_ == first_) return;
    const auto all_zero = [&](const T* d) { return kernels_.largest(d, first_, next_) == 0; };
    if (next_ < front_.candidates && !(all_zero(front_.d.diagonal) && all_zero(front_.d.below))) {
      TeamThread alone = thread_->alone();
      update_.apply({front_.a, front_.d, settings_.hermitian, first_, next_ - first_, front_.a, 0,
                     next_, front_.candidates, front_.size, false, nullptr, nullptr},
                    is_worth_sharing() ? *thread_ : alone);
    }
    closed_panels_.push_back({first_, next_, swaps_.size()});
    first_ = next_;
  }

  // Finished panels take the later row swaps only now, a whole column at a time.
  void finish() {
    flush();
    if (swaps_.empty()) return;
    const auto swap_rows = [&](int index) {
      const ClosedPanel panel = closed_panels_[index];
      if (panel.swaps_done == swaps_.size()) return;
      const Index rows = front_.candidates - panel.end;
      Vector<Index> source(rows);
      std::iota(source.begin(), source.end(), 0);
      for (std::size_t s = panel.swaps_done; s < swaps_.size(); ++s) {
        std::swap(source[swaps_[s].first - panel.end], source[swaps_[s].second - panel.end]);
      }
      // Copied in order, a cold column arrives several times faster than swap by swap.
      Vector<T> copy(rows);
      for (Index j = panel.first; j < panel.end; ++j) {
        T* column = front_.a.column(j) + panel.end;
        std::copy_n(column, rows, copy.begin());
        for (Index i = 0; i < rows; ++i) column[i] = copy[source[i]];
      }
    };
    const int count = static_cast<int>(closed_panels_.size());
    if (swaps_.size() > 128) return thread_->parallel_for(count, swap_rows);
    for (int index = 0; index < count; ++index) swap_rows(index);
  }

  // The Schur complement on the rows that are no candidates; row 0 of `target` is the first.
  void subtract_from(Columns<T> target, bool overwrite) {
    SchurUpdate<T>& update = subtracted_ > 0 ? update_ahead_ : update_;
    update.apply(schur_update(target, next_, overwrite), *thread_, front_.candidates);
  }

  // Where the pivots end that the Schur complement is to receive next.
  Index end_of_slice() const {
    return SchurUpdate<T>::end_of_slice(subtracted_, front_.candidates);
  }

  // Has other threads begin subtract_from(target, true) with those pivots, which must be finished,
  // while this one runs own(). No later swap touches their rows.
  template <class Own>
  void subtract_slice_beside(Columns<T> target, Own own) {
    const PackedUpdate<T> slice = schur_update(target, end_of_slice(), true);
    subtracted_ += slice.depth;
    // Threads do the update more efficiently than pivot steps, so most are left to it.
    most_pieces_ = std::clamp(thread_->team_size() / 4, 1, kMostPieces);
    update_ahead_.apply_beside(slice, *thread_, own);
  }

  Candidate<T> k{}, r{};  // the paper's two columns

 private:
  static constexpr int kMostPieces = 32;
  // In multiplications. A swap along a row misses the cache in each column.
  static constexpr Index kGrain = 6000, kSwapInRow = 40, kEliminationInRow = 12, kSketchInRow = 12;
  struct alignas(kCacheLine) Maxima {
    Real<T> first, second;
    Index first_from;  // no earlier row attains `first`
  };
  // In multiplications: what each row costs, and what those before `end_of_more` add.
  struct RowCosts {
    Index each, more, end_of_more;
  };
  struct ClosedPanel {
    Index first, end;
    std::size_t swaps_done;
  };

  // A wide panel makes the update efficient, but each pivot step reads all of it.
  static Index width_for(Index size) {
    return size < 100 ? 16 : size < 800 ? 32 : size < 6000 ? 48 : 64;
  }

  // Pivot steps reach all over the remaining triangle of candidates. While the whole front fits
  // one core's cache, fetching it back from the others costs more than their help saves.
  bool is_worth_sharing() const {
    const Offset columns = front_.candidates - next_, rows = front_.size - next_;
    return rows > 2 * columns || columns * (rows - columns / 2) > most_unshared_;
  }

  // Runs body(piece, begin, end) on ranges of the remaining rows that cost about the same, cut at
  // multiples of a cache line. Returns their number.
  template <class Body>
  int share_rows(RowCosts costs, Body body) {
    const Index first = next_, rows = front_.size - first;
    const Index costly = std::max(costs.end_of_more - first, 0);
    const Offset more = Offset{costly} * costs.more, all = Offset{rows} * costs.each + more;
    const int pieces = std::min(thread_->pieces(all, kGrain), most_pieces_);
    if (pieces == 1 || !is_worth_sharing()) return body(0, first, front_.size), 1;
    const auto cut = [&](int piece) {
      const Offset before = all * piece / pieces;
      const Offset row = std::max(before / (costs.each + costs.more), (before - more) / costs.each);
      return piece == pieces ? front_.size : std::max(first, (first + Index(row)) & -16);
    };
    thread_->parallel_for(pieces, [&](int piece) { body(piece, cut(piece), cut(piece + 1)); });
    return pieces;
  }

  // Of the pivots from subtracted_ to `end`, on the rows that are no candidates.
  PackedUpdate<T> schur_update(Columns<T> target, Index end, bool overwrite) const {
    const Index rows = front_.size - front_.candidates;
    return {front_.a,
            front_.d,
            settings_.hermitian,
            subtracted_,
            end - subtracted_,
            target,
            front_.candidates,
            0,
            rows,
            rows,
            overwrite && subtracted_ == 0,
            nullptr,
            nullptr};
  }

  Maxima combined_maxima(int pieces) const {
    Maxima all = maxima_[0];
    for (int piece = 1; piece < pieces; ++piece) {
      const Maxima& other = maxima_[piece];
      if (other.first > all.first) all.first = other.first, all.first_from = other.first_from;
      all.second = std::max(all.second, other.second);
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
    if (begin < split) out[begin] = mirrored(a.column(begin)[place], settings_.hermitian);
    std::copy(a.column(place) + split, a.column(place) + end, out + split);
    if (next_ > first_) {
      // Aligned loads are worth a few rows whose results nobody reads.
      const Index start = begin == next_ && end - begin > 8 * kStrip ? strip_start(begin) : begin;
      std::fill(out + start, out + begin, T{});
      kernels_.subtract_columns(a, first_, next_, weights_, out, start, end);
    }
    if (begin <= place && place < end) {
      column.diagonal = on_diagonal(out[place], settings_.hermitian);
      out[place] = T{};
    }
  }

  void put_first(const Candidate<T>& pivot) {
    if (pivot.place == next_) return;
    exchange_outside_the_columns(next_, next_ + 1);
    exchange_in_rows(next_, next_ + 1, next_, front_.size);
  }

  // This and exchange_in_rows() over all the rows make a symmetric swap, for near < far.
  void exchange_outside_the_columns(Index near, Index far) {
    const Columns<T> a = front_.a;
    T* column = a.column(first_);
    for (Index j = first_; j < near; column += a.step(j++)) std::swap(column[near], column[far]);
    std::swap(column[near], a.column(far)[far]);
    column[far] = mirrored(column[far], settings_.hermitian);
    const auto follow = [&](Index& place) {
      place = place == near ? far : place == far ? near : place;
    };
    for (Candidate<T>* held : {&k, &r}) {
      std::swap(held->entries[near], held->entries[far]);
      follow(held->place);
    }
    follow(chosen_);
    std::swap(front_.labels[near], front_.labels[far]);
    front_.noise.swap(near, far);
    sketch_.swap(near, far);
    if (first_ > 0) swaps_.emplace_back(near, far);
  }

  void exchange_in_rows(Index near, Index far, Index begin, Index end) {
    const Columns<T> a = front_.a;
    const bool hermitian = settings_.hermitian;
    T* const column = a.column(near);
    const Index start = std::max(begin, near + 1), stop = std::min(end, far);
    T* entry = a.column(std::min(start, far)) + far;
    for (Index j = start; j < stop; entry += a.step(j++)) {
      column[j] = mirrored(std::exchange(*entry, mirrored(column[j], hermitian)), hermitian);
    }
    const Index below = std::clamp(far + 1, begin, end);
    std::swap_ranges(column + below, column + end, a.column(far) + below);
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
    const RowCosts costs{kEliminationInRow, kSketchInRow, front_.candidates};
    const int pieces = share_rows(costs, [&](int piece, Index begin, Index end) {
      const Real<T> multiplier = kernels_.eliminate(step, begin, end);
      maxima_[piece] = {sketch_.eliminate(step, place, begin, end), multiplier, begin};
    });
    const Maxima all = combined_maxima(pieces);
    sketch_.set_best(all.first, all.first_from);
    return all.second;
  }

  const PivotSettings& settings_;
  const Kernels<T>& kernels_ = kernels<T>();
  const Offset most_unshared_ = std::min<Offset>(level_two_cache_bytes(), 1 << 20) / sizeof(T);
  Sketch<T>& sketch_;
  SchurUpdate<T> update_, update_ahead_;
  Front<T> front_{};
  TeamThread* thread_ = nullptr;
  Index first_ = 0, next_ = 0, width_ = 0;  // the panel is columns first_:next_
  Index chosen_ = 0;
  Index subtracted_ = 0;  // the pivots that the Schur complement has received
  int most_pieces_ = 1;
  Scratch<T> columns_;
  T* weights_ = nullptr;
  Vector<std::pair<Index, Index>> swaps_;
  Vector<ClosedPanel> closed_panels_;
  std::array<Maxima, kMostPieces> maxima_{};
};

}  // namespace rcp
