// Randomized complete pivoting on one front. A dense matrix is a front whose columns are all
// candidates. One object serves one thread, for any number of fronts.
#pragma once

#include <stdexcept>

#include "dense/panel.hpp"

namespace rcp {

template <class T>
class RcpKernel {
 public:
  // `given_diagonal` has the moduli on the matrix's diagonal by label, for an `input_rounding`.
  explicit RcpKernel(const PivotSettings& settings, const double* given_diagonal = nullptr)
      : settings_(settings),
        given_diagonal_(given_diagonal),
        sketch_(settings),
        panel_(settings, sketch_) {}

  // Whether there is enough of a Schur complement to keep other threads busy beside the pivots.
  static bool is_worth_looking_ahead(Index size, Index candidates) {
    constexpr Index kFewestRows = 512;
    return candidates > SchurUpdate<T>::kMostDepth && size - candidates >= kFewestRows;
  }

  // Eliminates the candidates that pass the threshold test and returns their number. They come
  // first, and the others follow as columns of the Schur complement. So it is on entry too, with
  // the first `done`.
  //
  // Given the target of subtract_from(target, true), it looks ahead: other threads begin with that
  // while later pivots are sought. The results are the same.
  Index factorize(const Front<T>& front, double threshold, TeamThread& thread, Index done = 0,
                  Columns<T> target = {}) {
    front_ = &front;
    threshold_ = threshold;
    eliminated_at_last_round_ = done;
    panel_.start(front, done, thread);
    sketch_.start(front.a, done, front.candidates, thread);
    const auto eliminate_slice = [&] {
      eliminate_up_to(target.data ? panel_.end_of_slice() : front.candidates, thread);
    };
    eliminate_slice();
    while (target.data && panel_.end_of_slice() < front.candidates &&
           panel_.eliminated() >= panel_.end_of_slice()) {
      panel_.subtract_slice_beside(target, eliminate_slice);
    }
    panel_.finish();
    counts_.sketch_refreshes += sketch_.refreshes();
    return panel_.eliminated();
  }

  // After factorize(): target -= L D L^H on the rows that are no candidates.
  void subtract_from(Columns<T> target, bool overwrite) { panel_.subtract_from(target, overwrite); }

  const PivotCounts& counts() const { return counts_; }

 private:
  static constexpr double kLeastShare = kAlpha / kMoveFactor;  // of its column that a 1x1 pivot has

  // Stops short only if no candidate is left that passes.
  void eliminate_up_to(Index goal, TeamThread& thread) {
    const Front<T>& front = *front_;
    // Where the threshold test guards the pivots, a column about as large as the best saves a swap.
    const Real<T> sufficient_share = front.size > front.candidates ? Real<T>(0.1) : 1;
    for (Index next = panel_.eliminated(); next < goal; next = panel_.eliminated()) {
      const bool stale = sketch_.is_stale(next);
      if (stale || panel_.is_full()) {
        panel_.flush();
        if (front.size > 256) thread.check_interrupt();
      }
      if (stale) sketch_.draw(front.a, next, thread);
      if (const Index chosen = sketch_.choose(next, sufficient_share); chosen != Sketch<T>::kNone) {
        if (!try_pivot(chosen)) sketch_.close(panel_.chosen(), next);
      } else if (next > eliminated_at_last_round_) {
        // The pivots since may have mended the columns that failed.
        eliminated_at_last_round_ = next;
        sketch_.reopen(next);
      } else {
        break;
      }
    }
  }

  bool try_pivot(Index chosen) {
    Candidate<T>&k = panel_.k, &r = panel_.r;
    compute(k, chosen);
    for (;;) {
      if (!settings_.drops_noise && is_all_noise(k)) return leave_out(k);
      if (given_diagonal_ && is_rounding_of_input(k)) return leave_out(k);
      if (std::max<double>(modulus(k.diagonal), k.peak) < threshold_ * k.peak_below) return false;
      Index partner = 0;
      double lambda = k.peak;
      if constexpr (kIsComplex<T>) {
        if (k.peak > 0) lambda = modulus(k.entries[partner = peak_row(k)]);
      }
      const auto compute_partner = [&]() -> const Candidate<T>& {
        compute(r, kIsComplex<T> ? partner : peak_row(k));
        return r;
      };
      switch (simplified_bunch_kaufman(k, lambda, compute_partner)) {
        case Choice::kFirst:
          return try_alone(k);
        case Choice::kSecond:
          return try_alone(r) || try_small_diagonal(k);
        case Choice::kBoth:
          return try_both() || try_small_diagonal(k);
        case Choice::kMoveToSecond:
          std::swap(k, r);
          ++counts_.column_moves;
      }
    }
  }

  bool try_alone(Candidate<T>& column) {
    if (!passes_threshold(column, threshold_)) return false;
    const double size = magnitude(column.diagonal);
    if (!settings_.drops_noise && is_noise(size, column.place, column.place)) return reject(column);
    if (size == 0 && column.peak_below > 0) return false;
    if (size > 0) counts_.record_amplification(front_->noise.amplified(column.place) / size);
    record(panel_.eliminate(column));
    return true;
  }

  // Rather than delay a column, take a diagonal that the rule found too small but the test allows.
  bool try_small_diagonal(Candidate<T>& column) {
    return modulus(column.diagonal) >= threshold_ * column.peak && try_alone(column);
  }

  bool try_both() {
    Candidate<T>&k = panel_.k, &r = panel_.r;
    T inverse[4];
    invert_two_by_two(k.diagonal, k.entries[r.place], r.diagonal, settings_.hermitian, inverse);
    if (!passes_threshold(k.peak_below, r.peak_below, inverse, threshold_)) return false;
    if (!settings_.drops_noise) {
      const Index doubtful = front_->noise.doubtful_of_two(k.place, r.place, inverse, settings_);
      if (doubtful >= 0) return reject(doubtful == k.place ? k : r);
    }
    counts_.record_amplification(front_->noise.amplification(k.place, r.place, inverse));
    record(panel_.eliminate_both(inverse));
    ++counts_.two_by_two;
    return true;
  }

  // A column whose pivot may be rounding error could find a sound one in a parent front.
  bool reject(Candidate<T>& column) {
    if (front_->size > front_->candidates) return false;
    counts_.dependent += !is_all_noise(column);
    return leave_out(column);
  }

  // A zero pivot and a unit column of L: the other pivots are those of A without this column.
  bool leave_out(Candidate<T>& column) {
    std::fill(column.entries + panel_.eliminated(), column.entries + front_->size, T{});
    column.diagonal = T{};
    panel_.eliminate(column);
    return true;
  }

  void record(double multiplier) {
    counts_.largest_multiplier = std::max(counts_.largest_multiplier, multiplier);
  }

  Index peak_row(const Candidate<T>& column) const {
    return kernels_.locate(column.entries, panel_.eliminated(), front_->candidates, column.peak);
  }

  bool is_noise(double size, Index i, Index j) const {
    return front_->noise.hides(size, i, j, settings_);
  }

  bool is_all_noise(const Candidate<T>& column) const {
    if (!is_noise(magnitude(column.diagonal), column.place, column.place)) return false;
    // Settles a zero diagonal without a pass over the column.
    const double peak = std::max(column.peak, column.peak_below);
    if (peak == 0) return true;
    if (front_->noise.cancelled(column.place) == 0 && peak >= std::numeric_limits<Real<T>>::min())
      return false;
    for (Index i = panel_.eliminated(); i < front_->size; ++i) {
      if (!is_noise(magnitude(column.entries[i]), i, column.place)) return false;
    }
    return true;
  }

  // Whether the column is well within what rounding the matrix's entries leaves. As a pivot it
  // would mix its direction into those of later ones, or be delayed up to the root. A root keeps
  // it: there the largest come first, which separates a weak direction from the null ones around
  // it.
  bool is_rounding_of_input(const Candidate<T>& column) const {
    const Noise<T>& noise = front_->noise;
    const Index k = column.place;
    const double eps = settings_.input_rounding, size = magnitude(column.diagonal);
    const double level = noise.amplified(k);
    if (front_->size == front_->candidates || !(size < eps * level && level < HUGE_VAL))
      return false;
    // On a zero block of the matrix, rounding has an effect only to second order.
    const double first_order =
        std::min(1.0, given_diagonal_[front_->labels[k]] / noise.cancelled(k));
    if (size > (eps * first_order + std::pow(eps, 1.7)) * level) return false;
    for (Index i = panel_.eliminated(); i < front_->size; ++i) {
      if (magnitude(column.entries[i]) > 2 * eps * std::sqrt(level * noise.amplified(i)))
        return false;
    }
    // As in Noise::hides(), what has lost few digits is spared.
    return size < settings_.zero_cap * noise.cancelled(k);
  }

  void compute(Candidate<T>& column, Index from) {
    panel_.compute(column, from);
    if (!is_finite(column.diagonal) || !std::isfinite(column.peak) ||
        !std::isfinite(column.peak_below)) {
      throw std::overflow_error("the factorization overflowed");
    }
    if (settings_.drops_noise) drop_noise(column);
  }

  // Removes those entries that could become a pivot although they are rounding error.
  void drop_noise(Candidate<T>& column) {
    const Index place = column.place;
    const auto drop_if_noise = [&](T& entry, Index row) {
      if (is_noise(magnitude(entry), row, place)) entry = T{};
    };
    // A diagonal too small to be taken alone is left as it is: it may be more than noise.
    const double least_share =
        front_->size > front_->candidates ? std::min(threshold_, kLeastShare) : kLeastShare;
    if (magnitude(column.diagonal) >= least_share * column.peak / 2)
      drop_if_noise(column.diagonal, place);
    if (magnitude(column.diagonal) >= kAlpha * column.peak && column.diagonal != T{}) return;
    if (column.peak > 0 && !is_noise(column.peak, peak_row(column), place)) return;
    drop_if_noise(column.diagonal, place);
    const Index first = panel_.eliminated();
    for (Index i = first; i < front_->size; ++i) drop_if_noise(column.entries[i], i);
    column.peak = kernels_.largest(column.entries, first, front_->candidates);
    column.peak_below = kernels_.largest(column.entries, front_->candidates, front_->size);
  }

  const PivotSettings& settings_;
  const double* given_diagonal_;
  const Kernels<T>& kernels_ = kernels<T>();
  Sketch<T> sketch_;
  Panel<T> panel_;
  const Front<T>* front_ = nullptr;
  double threshold_ = 0;
  Index eliminated_at_last_round_ = 0;
  PivotCounts counts_;
};

}  // namespace rcp
