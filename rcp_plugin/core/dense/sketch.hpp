// The random projection of the candidates' Schur complement, which ranks the columns by norm.
#pragma once

#include <limits>
#include <utility>

#include "dense/random.hpp"
#include "dense/settings.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"

namespace rcp {

template <class T>
class Sketch {
 public:
  static constexpr Index kNone = -1;

  explicit Sketch(const PivotSettings& settings) : settings_(settings) {}

  void start(Columns<T> a, Index first, Index candidates, TeamThread& thread) {
    end_ = candidates;
    stride_ = strip_start(candidates + kStrip - 1);
    norms_ = storage_.reserve(Offset{std::min(settings_.sketch_size, end_) + 2} * stride_);
    open_ = norms_ + stride_;
    values_ = open_ + stride_;
    draws_ = 0;
    std::fill_n(open_, end_, in_every_part<T>(1));
    draw(a, first, thread);
  }

  // Projects columns first:end of `a`, which must be up to date, anew.
  void draw(Columns<T> a, Index first, TeamThread& thread) {
    batch_.clear();
    rows_ = std::min(settings_.sketch_size, end_ - first);
    if (!ranks(first)) return;
    if (end_ - first == rows_) {
      copy_exactly(a, first);
    } else {
      project(a, first, thread);
    }
    normalize(first);
    set_best(drawn_best_ = kernels_.update_sketch(step(0, 0, {}), first, end_));
  }

  // Updating loses about eps of the norms as drawn, so a fall by sqrt(eps) calls for a new draw.
  bool is_stale(Index first) const {
    return ranks(first) && best_ > 0 &&
           best_ < std::numeric_limits<Real<T>>::epsilon() * drawn_best_;
  }

  // The open column of largest norm, or the first if its squared norm is that share of the largest.
  Index choose(Index first, Real<T> sufficient_share) {
    if (!ranks(first)) return open_[first] == T{} ? kNone : first;
    if (best_ == 0) return kNone;
    if (settings_.pivot_batch > 1) return choose_from_batch(first);
    if (real_part(norms_[first]) >= sufficient_share * best_) return first;
    return kernels_.locate(norms_, std::max(first, best_from_), end_, best_);
  }

  // A closed column is not offered again until reopen().
  void close(Index j, Index first) {
    open_[j] = norms_[j] = T{};
    set_best(kernels_.largest(norms_, first, end_));
  }

  void reopen(Index first) {
    std::fill(open_ + first, open_ + end_, in_every_part<T>(1));
    if (ranks(first)) set_best(kernels_.update_sketch(step(0, 0, {}), first, end_));
  }

  void swap(Index i, Index j) {
    best_from_ = 0;
    std::swap(open_[i], open_[j]);
    std::swap(norms_[i], norms_[j]);
    for (int q = 0; q < rows_; ++q) std::swap(at(q, i), at(q, j));
    for (Index& place : batch_) place = place == i ? j : place == j ? i : place;
  }

  // B2 - B1 L21^T on part of the columns after a pivot; set_best() takes the largest result.
  Real<T> eliminate(const Elimination<T>& pivot, Index place, Index begin, Index end) const {
    end = std::min(end, end_);
    if (begin >= end || !ranks(place + pivot.size)) return 0;
    return kernels_.update_sketch(step(pivot.size, place, pivot.multipliers), begin, end);
  }
  // No column before `from` is as large.
  void set_best(Real<T> best, Index from = 0) { best_ = best, best_from_ = from; }

  int refreshes() const { return std::max(draws_ - 1, 0); }

 private:
  bool ranks(Index first) const { return end_ - first > 1; }
  T& at(int q, Index j) const { return values_[Offset{q} * stride_ + j]; }

  SketchUpdate<T> step(int size, Index place, T* const (&multipliers)[2]) const {
    return {size,    place, {multipliers[0], multipliers[1]},        values_,
            stride_, rows_, reinterpret_cast<const Real<T>*>(open_), norms_};
  }

  // With no more columns than sketch rows the identity is the best projection: norms are exact.
  void copy_exactly(Columns<T> a, Index first) {
    for (Index j = first; j < end_; ++j) {
      const T* column = a.column(j);
      for (Index i = j; i < end_; ++i) {
        at(i - first, j) = mirrored(column[i], settings_.hermitian);
        at(j - first, i) = column[i];
      }
    }
  }

  void project(Columns<T> a, Index first, TeamThread& thread) {
    const Index size = end_ - first;
    const Offset block = Offset{rows_} * stride_;
    // All fronts begin with the same draw, which is therefore kept.
    Vector<double> later_draw;
    Vector<double>& gaussians = draws_ == 0 ? first_draw_ : later_draw;
    extend_gaussians(gaussians, settings_.seed, draws_++, Offset{rows_} * size);

    const int pieces = std::min(thread.pieces(Offset{size} * size, 1 << 16), 16);
    T* omega = projection_.reserve(block * pieces);
    for (int q = 0; q < rows_; ++q) {
      const double* row = gaussians.data() + Offset{q} * size;
      T* out = omega + Offset{q} * stride_ + first;
      for (Index i = 0; i < size; ++i) out[i] = static_cast<Real<T>>(row[i]);
    }
    const auto equal_area_cut = [&](int piece) {
      const auto left = static_cast<Index>(size * std::sqrt(1 - double(piece) / pieces));
      return piece == pieces ? end_ : std::max(first, strip_start(end_ - left));
    };
    thread.parallel_for(pieces, [&](int piece) {
      T* sum = piece == 0 ? values_ : omega + block * piece;
      std::fill_n(sum, block, T{});
      kernels_.multiply_symmetric(a, settings_.hermitian, equal_area_cut(piece),
                                  equal_area_cut(piece + 1), end_, omega, sum, stride_, rows_);
    });
    for (int piece = 1; piece < pieces; ++piece) {
      for (Offset i = 0; i < block; ++i) values_[i] += omega[block * piece + i];
    }
  }

  // Squared norms must neither overflow nor underflow, whatever the size of the matrix.
  void normalize(Index first) {
    Real<T> top = 0;
    for (int q = 0; q < rows_; ++q) top = std::max(top, kernels_.largest(&at(q, 0), first, end_));
    if ((top > Real<T>(1e-4) && top < Real<T>(1e4)) || top < std::numeric_limits<Real<T>>::min())
      return;
    const Real<T> factor = 1 / top;
    for (int q = 0; q < rows_; ++q) {
      for (Index j = first; j < end_; ++j) at(q, j) *= factor;
    }
  }

  Index choose_from_batch(Index first) {
    while (!batch_.empty() && (batch_.back() < first || open_[batch_.back()] == T{})) {
      batch_.pop_back();
    }
    if (batch_.empty()) pick_batch(first);
    return batch_.back();
  }

  // The paper's q > 1: the first columns that QR with column pivoting takes from the sketch.
  void pick_batch(Index first) {
    Vector<Index> places;
    Vector<Vector<T>> columns;
    for (Index j = first; j < end_; ++j) {
      if (open_[j] == T{}) continue;
      places.push_back(j);
      columns.emplace_back(rows_);
      for (int q = 0; q < rows_; ++q) columns.back()[q] = at(q, j);
    }
    const auto dot = [](const Vector<T>& x, const Vector<T>& y) {
      T sum{};
      for (std::size_t q = 0; q < x.size(); ++q) sum += mirrored(x[q], true) * y[q];
      return sum;
    };
    Vector<Real<T>> norms(places.size());
    for (std::size_t j = 0; j < norms.size(); ++j)
      norms[j] = real_part(dot(columns[j], columns[j]));
    while (batch_.size() < std::min<std::size_t>(settings_.pivot_batch, places.size())) {
      const auto best = std::max_element(norms.begin(), norms.end()) - norms.begin();
      const Real<T> length = std::exchange(norms[best], -1);
      batch_.insert(batch_.begin(), places[best]);
      for (std::size_t j = 0; j < norms.size() && length > 0; ++j) {
        if (norms[j] < 0) continue;
        const T share = dot(columns[best], columns[j]) * (1 / length);
        for (int q = 0; q < rows_; ++q) columns[j][q] -= share * columns[best][q];
        norms[j] = real_part(dot(columns[j], columns[j]));
      }
    }
  }

  const PivotSettings& settings_;
  const Kernels<T>& kernels_ = kernels<T>();
  Scratch<T> storage_, projection_;
  Vector<double> first_draw_;
  Vector<Index> batch_;  // the next choice is last
  T *values_ = nullptr, *norms_ = nullptr, *open_ = nullptr;
  Index end_ = 0, stride_ = 0, best_from_ = 0;
  int rows_ = 0, draws_ = 0;
  Real<T> best_ = 0, drawn_best_ = 0;
};

}  // namespace rcp
