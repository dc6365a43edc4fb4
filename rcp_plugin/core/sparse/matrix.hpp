// The solver's own copy of a sparse matrix: values on a shared Pattern, exactly symmetric.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "residual/rows.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "scalar.hpp"
#include "scaling/equilibrate.hpp"
#include "sparse/pattern.hpp"

namespace rcp {

template <class T>
class SparseMatrix {
 public:
  using Scalar = T;

  // `rows` are canonical; with `conjugate` they hold the conjugate of the matrix.
  SparseMatrix(std::shared_ptr<const Pattern> pattern, const Graph& rows, const T* source,
               Triangle triangle, bool hermitian, bool conjugate, Team& team)
      : pattern_(std::move(pattern)),
        hermitian_(hermitian),
        storage_(sizeof(T) * pattern_->entries()),
        values_(storage_.as<T>()),
        row_maxima_(size()) {
    embed(rows, source, triangle, conjugate, team);
    if (check_.outside.row >= 0) return;
    if (triangle != Triangle::kWhole) fill_other_triangle(triangle, team);
    if (!measure_and_compare(team) && check_.finite) symmetrize(team);
  }

  Index size() const { return pattern_->size; }
  bool hermitian() const { return hermitian_; }
  const InputCheck& check() const { return check_; }
  const double* row_maxima() const { return row_maxima_.data(); }
  const Pattern& pattern() const { return *pattern_; }
  const T* values() const { return values_; }

  void equilibrate(double* scale, Team& team) const {
    rcp::equilibrate(row_maxima_, scale, [&](const double* s, double* maxima) {
      const Index* columns = pattern_->columns.data();
      for_each_row(team, [&](Index i, Offset begin, Offset end) {
        double top = 0;
        for (Offset e = begin; e < end; ++e)
          top = std::max(top, magnitude(values_[e]) * s[columns[e]]);
        maxima[i] = top * s[i];
      });
    });
  }

  // A 2x2 pivot divides by the square of its off-diagonal entry, so that has the higher bar.
  void mark_large(const double* scale, double least, std::uint8_t* large, Team& team) const {
    const Index* columns = pattern_->columns.data();
    for_each_row(team, [&](Index i, Offset begin, Offset end) {
      const double bar = std::sqrt(least) / scale[i];
      for (Offset e = begin; e < end; ++e)
        large[e] = magnitude(values_[e]) * scale[columns[e]] >= bar;
      large[pattern_->diagonal[i]] =
          magnitude(values_[pattern_->diagonal[i]]) * scale[i] * scale[i] >= least;
    });
  }

  // In S A S: the least magnitude that is matched, or else the largest in its row; and the largest.
  std::pair<double, double> matched_range(const double* scale, const Index* matched,
                                          Team& team) const {
    const Index* columns = pattern_->columns.data();
    std::vector<std::pair<float, float>> rows(size());
    for_each_row(team, [&](Index i, Offset begin, Offset end) {
      double top = 0, own = 0;
      for (Offset e = begin; e < end; ++e) {
        const double entry = magnitude(values_[e]) * scale[columns[e]];
        top = std::max(top, entry);
        own = columns[e] == matched[i] ? entry : own;
      }
      if (matched[i] < 0) own = top > 0 ? top : HUGE_VAL;
      rows[i] = {static_cast<float>(own * scale[i]), static_cast<float>(top * scale[i])};
    });
    std::pair<float, float> range{HUGE_VALF, 0};
    for (const auto& [own, top] : rows)
      range = {std::min(range.first, own), std::max(range.second, top)};
    return range;
  }

  void residual(ResidualBlocks<T> blocks, Team& team) const {
    sparse_residual(pattern_->graph(), values_, blocks, team);
  }

 private:
  Offset across(Offset e) const {
    return pattern_->starts[pattern_->columns[e]] + pattern_->mirror[e];
  }

  // Calls body(row, begin, end), with the rows shared out by their entries.
  template <class Body>
  void for_each_row(Team& team, Body body) const {
    const Offset* starts = pattern_->starts.data();
    share_rows(pattern_->graph(), 1, team, [&](Index first, Index end) {
      for (Index i = first; i < end; ++i) body(i, starts[i], starts[i + 1]);
    });
  }

  void embed(const Graph& rows, const T* source, Triangle triangle, bool conjugate, Team& team) {
    const Index* columns = pattern_->columns.data();
    std::mutex mutex;
    for_each_row(team, [&](Index i, Offset e, Offset end) {
      for (Offset in = rows.starts[i]; in < rows.starts[i + 1]; ++in) {
        const Index j = rows.neighbours[in];
        while (e < end && columns[e] < j) values_[e++] = T{};
        if (e < end && columns[e] == j) {
          values_[e++] = mirrored(source[in], conjugate);
        } else if (source[in] != T{} && in_triangle(triangle, i, j)) {
          const std::lock_guard lock(mutex);
          if (check_.outside.row < 0 || i < check_.outside.row) check_.outside = {i, j};
        }
      }
      while (e < end) values_[e++] = T{};
    });
  }

  void fill_other_triangle(Triangle triangle, Team& team) {
    for_each_row(team, [&](Index i, Offset begin, Offset end) {
      (triangle == Triangle::kLower ? begin : end) =
          pattern_->diagonal[i] + (triangle == Triangle::kLower);
      for (Offset e = begin; e < end; ++e) values_[e] = mirrored(values_[across(e)], hermitian_);
    });
  }

  // Finds the row maxima, and returns whether the values are exactly symmetric.
  bool measure_and_compare(Team& team) {
    std::atomic<bool> exact{true}, finite{true};
    for_each_row(team, [&](Index i, Offset begin, Offset end) {
      Real<T> top = 0;
      bool row_finite = true, row_exact = true;
      for (Offset e = begin; e < end; ++e) {
        top = std::max(top, magnitude(values_[e]));
        row_finite &= is_finite(values_[e]);
      }
      for (Offset e = begin; e <= pattern_->diagonal[i]; ++e) {
        row_exact &= values_[e] == mirrored(values_[across(e)], hermitian_);
      }
      row_maxima_[i] = top;
      if (!row_finite) finite.store(false, std::memory_order_relaxed);
      if (!row_exact) exact.store(false, std::memory_order_relaxed);
    });
    check_.finite = finite;
    return exact;
  }

  // Takes the mean of each pair of entries, and reports the pair that differed most.
  void symmetrize(Team& team) {
    std::vector<Real<T>> gaps(pattern_->entries());
    for_each_row(team, [&](Index i, Offset begin, Offset) {
      for (Offset e = begin; e <= pattern_->diagonal[i]; ++e) {
        const T other = mirrored(values_[across(e)], hermitian_);
        gaps[e] = magnitude(values_[e] - other);
        values_[e] += other * Real<T>(0.5) - values_[e] * Real<T>(0.5);
        values_[across(e)] = mirrored(values_[e], hermitian_);
      }
    });
    measure_and_compare(team);
    std::vector<double> scale(size());
    equilibrate(scale.data(), team);
    for (Index i = 0; i < size(); ++i) {
      for (Offset e = pattern_->starts[i]; e <= pattern_->diagonal[i]; ++e) {
        const Index j = pattern_->columns[e];
        // The mean of two opposite entries leaves a row that has no scale.
        const bool lost = gaps[e] > 0 && (row_maxima_[i] == 0 || row_maxima_[j] == 0);
        check_.asymmetry.consider(lost ? 1 : gaps[e] * scale[i] * scale[j], i, j);
      }
    }
  }

  std::shared_ptr<const Pattern> pattern_;
  bool hermitian_;
  Block storage_;
  T* values_;
  std::vector<double> row_maxima_;
  InputCheck check_;
};

}  // namespace rcp
