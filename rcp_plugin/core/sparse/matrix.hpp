// The solver's own copy of a sparse matrix: values on a shared Pattern, exactly symmetric.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <utility>

#include "residual/rows.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "scalar.hpp"
#include "scaling/equilibrate.hpp"
#include "sparse/pattern.hpp"

namespace rcp {

// The largest magnitude in each row of S A S, for the scale of earlier values.
struct ScaledMaxima {
  const double* scale;
  Vector<double> of_rows;
};

template <class T>
class SparseMatrix {
 public:
  using Scalar = T;

  // `rows` are canonical; with `conjugate` they hold the conjugate of the matrix. The same pass
  // finds the `scaled` maxima.
  SparseMatrix(std::shared_ptr<const Pattern> pattern, const Graph& rows, const T* source,
               Triangle triangle, bool hermitian, bool conjugate, Team& team,
               ScaledMaxima* scaled = nullptr)
      : pattern_(std::move(pattern)),
        hermitian_(hermitian),
        storage_(sizeof(T) * (pattern_->entries() + 1)),
        values_(storage_.as<T>()),
        row_maxima_(size()) {
    values_[pattern_->entries()] = T{};  // what a replay reads for an entry that is fill
    bool is_symmetric;
    if (pattern_->given.is(rows, triangle)) {
      is_symmetric = spread(source, conjugate, team, scaled);
    } else {
      embed(rows, source, triangle, conjugate, team);
      if (check_.outside.row >= 0) return;
      is_symmetric = measure_and_compare(team, scaled);
    }
    if (!is_symmetric && check_.finite) symmetrize(team);
  }

  Index size() const { return pattern_->size; }
  bool hermitian() const { return hermitian_; }
  const InputCheck& check() const { return check_; }
  const double* row_maxima() const { return row_maxima_.data(); }
  const Pattern& pattern() const { return *pattern_; }
  const std::shared_ptr<const Pattern>& shared_pattern() const { return pattern_; }
  const T* values() const { return values_; }
  Offset held_bytes() const { return storage_.bytes() + sizeof(double) * size(); }

  void equilibrate(double* scale, Team& team) const {
    std::fill_n(scale, size(), 1.0);
    rcp::equilibrate(row_maxima_, scale, [&](auto... both) { measure_scaled(both..., team); });
  }

  // Values that have moved a little take no further pass. The next values continue the iteration.
  void equilibrate_from(ScaledMaxima start, double* scale, Team& team) const {
    constexpr double kTolerance = 1024;
    std::copy_n(start.scale, size(), scale);
    rcp::equilibrate(
        std::move(start.of_rows), scale, [&](auto... both) { measure_scaled(both..., team); },
        kTolerance);
  }

  void measure_scaled(const double* scale, double* maxima, Team& team) const {
    const Index* columns = pattern_->columns.data();
    const T* values = values_;
    for_each_row(team, [=](Index i, Offset begin, Offset end) {
      double top = 0;
      for (Offset e = begin; e < end; ++e)
        top = std::max(top, magnitude(values[e]) * scale[columns[e]]);
      maxima[i] = top * scale[i];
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
    Vector<std::pair<float, float>> rows(size());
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

  // As embed() and measure_and_compare(), for the rows that the pattern was made of.
  bool spread(const T* source, bool conjugate, Team& team, ScaledMaxima* scaled) {
    const Index *columns = pattern_->columns.data(), *places = pattern_->given.source.data();
    const bool is_lower = pattern_->given.triangle == Triangle::kLower;
    return measure(
        team, scaled, [=, values = values_, hermitian = hermitian_](Index i, Offset e, bool&) {
          const bool is_across = hermitian && (is_lower ? columns[e] > i : columns[e] < i);
          return values[e] =
                     places[e] < 0 ? T{} : mirrored(source[places[e]], conjugate != is_across);
        });
  }

  // Of a triangle, each entry is written on both sides of the diagonal.
  void embed(const Graph& rows, const T* source, Triangle part, bool conjugate, Team& team) {
    const Graph own = pattern_->graph();
    const Offset* diagonal = pattern_->diagonal.data();
    const Index* mirror = pattern_->mirror.data();
    std::mutex mutex;
    const auto merge_row = [=, &mutex, values = values_, hermitian = hermitian_](Index i) {
      const auto put = [=](Offset e, T value) {
        if (part != Triangle::kWhole)
          values[own.starts[own.neighbours[e]] + mirror[e]] = mirrored(value, hermitian);
        values[e] = value;
      };
      Offset e = part == Triangle::kUpper ? diagonal[i] : own.starts[i];
      const Offset end = part == Triangle::kLower ? diagonal[i] + 1 : own.starts[i + 1];
      for (Offset in = rows.starts[i], stop = rows.starts[i + 1]; in < stop; ++in) {
        const Index j = rows.neighbours[in];
        while (e < end && own.neighbours[e] < j) put(e++, T{});
        if (e < end && own.neighbours[e] == j) {
          put(e++, mirrored(source[in], conjugate));
        } else if (source[in] != T{} && in_triangle(part, i, j)) {
          const std::lock_guard lock(mutex);
          if (check_.outside.row < 0 || i < check_.outside.row) check_.outside = {i, j};
        }
      }
      while (e < end) put(e++, T{});
    };
    share_rows(own, 1, team, [&](Index first, Index end) {
      const Offset from = own.starts[first], to = own.starts[end];
      if (part == Triangle::kWhole &&
          std::equal(own.starts + first, own.starts + end + 1, rows.starts + first) &&
          std::equal(own.neighbours + from, own.neighbours + to, rows.neighbours + from)) {
        std::transform(source + from, source + to, values_ + from,
                       [=](T value) { return mirrored(value, conjugate); });
        return;
      }
      for (Index i = first; i < end; ++i) merge_row(i);
    });
  }

  bool measure_and_compare(Team& team, ScaledMaxima* scaled = nullptr) {
    const Graph own = pattern_->graph();
    const Index* mirror = pattern_->mirror.data();
    return measure(team, scaled,
                   [=, values = values_, hermitian = hermitian_](Index i, Offset e, bool& same) {
                     if (const Index j = own.neighbours[e]; j < i)
                       same &= values[e] == mirrored(values[own.starts[j] + mirror[e]], hermitian);
                     return values[e];
                   });
  }

  // Finds the row maxima, and returns whether the values are exactly symmetric. Each is asked of
  // value(row, entry, same), which clears `same` if the entry across the diagonal differs.
  template <class Value>
  bool measure(Team& team, ScaledMaxima* scaled, Value value) {
    std::atomic<bool> exact{true}, finite{true};
    const Graph own = pattern_->graph();
    const T* values = values_;
    share_rows(own, 1, team, [&, own, value, maxima = row_maxima_.data()](Index first, Index end) {
      bool same = true;
      const double* const scale = scaled ? scaled->scale : nullptr;
      for (Index i = first; i < end; ++i) {
        double top = 0, scaled_top = 0;
        for (Offset e = own.starts[i], stop = own.starts[i + 1]; e < stop; ++e) {
          const double entry = magnitude(value(i, e, same));
          top = std::max(top, entry);
          if (scale) scaled_top = std::max(scaled_top, entry * scale[own.neighbours[e]]);
        }
        if (scale) scaled->of_rows[i] = scaled_top * scale[i];
        if constexpr (kIsComplex<T>)
          same &= !hermitian_ || values[pattern_->diagonal[i]].imag() == 0;
        maxima[i] = top;
      }
      if (!same) exact = false;
      constexpr Offset kBatch = 1 << 30;
      for (Offset e = own.starts[first], stop = own.starts[end]; e < stop; e += kBatch) {
        if (!kernels<T>().all_finite(values + e, static_cast<Index>(std::min(kBatch, stop - e))))
          finite = false;
      }
    });
    check_.finite = finite;
    return exact;
  }

  // Takes the mean of each pair of entries, and reports the pair that differed most.
  void symmetrize(Team& team) {
    Vector<Real<T>> gaps(pattern_->entries());
    // The sum of the imaginary parts, and their difference.
    Vector<std::pair<Real<T>, Real<T>>> imaginary(kIsComplex<T> ? gaps.size() : 0);
    for_each_row(team, [&](Index i, Offset begin, Offset) {
      for (Offset e = begin; e <= pattern_->diagonal[i]; ++e) {
        const T other = mirrored(values_[across(e)], hermitian_);
        gaps[e] = magnitude(values_[e] - other);
        if constexpr (kIsComplex<T>) {
          const Real<T> own = values_[e].imag(), opposite = values_[across(e)].imag();
          imaginary[e] = {std::abs(own + opposite), std::abs(own - opposite)};
        }
        values_[e] += other * Real<T>(0.5) - values_[e] * Real<T>(0.5);
        values_[across(e)] = mirrored(values_[e], hermitian_);
      }
    });
    measure_and_compare(team);
    Vector<double> scale(size());
    equilibrate(scale.data(), team);
    for (Index i = 0; i < size(); ++i) {
      for (Offset e = pattern_->starts[i]; e <= pattern_->diagonal[i]; ++e) {
        const Index j = pattern_->columns[e];
        // The mean of two opposite entries leaves a row that has no scale.
        const bool lost = gaps[e] > 0 && (row_maxima_[i] == 0 || row_maxima_[j] == 0);
        check_.asymmetry.consider(lost ? 1 : gaps[e] * scale[i] * scale[j], i, j);
        if constexpr (kIsComplex<T>) {
          check_.consider_imaginary(imaginary[e].first * scale[i] * scale[j],
                                    imaginary[e].second * scale[i] * scale[j]);
        }
      }
    }
  }

  std::shared_ptr<const Pattern> pattern_;
  bool hermitian_;
  Block storage_;
  T* values_;
  Vector<double> row_maxima_;
  InputCheck check_;
};

}  // namespace rcp
