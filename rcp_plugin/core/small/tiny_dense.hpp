// A dense system that fits a small front. One object solves any number of them.
//
// Its pivots are taken in their given order where they pass the tests, as the solution is checked.
#pragma once

#include <numeric>

#include "dense/small_front.hpp"
#include "factor/substitution.hpp"
#include "scaling/equilibrate.hpp"
#include "small/one_step.hpp"

namespace rcp {

template <class T>
class TinyDense {
 public:
  TinyDense(Index size, const PivotSettings& settings) : size_(size), settings_(settings) {}

  // `rows` must outlive the solves. Returns false for a matrix that is singular, is not symmetric
  // or is not finite.
  bool factor(const T* rows, TeamThread& thread) {
    a_ = rows;
    if (!kernels_.all_finite(a_, size_ * size_)) return false;
    std::fill_n(scale_, size_, 1.0);
    measure(scale_, row_maxima_);
    double maxima[kSmallFront];
    std::copy_n(row_maxima_, size_, maxima);
    equilibrate(maxima, size_, scale_, [&](const double* s, double* out) { measure(s, out); });
    settings_.hermitian = true;
    double asymmetry = load();
    if (kIsComplex<T> && asymmetry > kPlainAsymmetry)
      settings_.hermitian = false, asymmetry = load();
    if (!(asymmetry <= kPlainAsymmetry)) return false;
    space_.counts = {};
    try {
      if (const PlannedOutcome planned = space_.take_planned(); planned.pivots < size_) {
        RcpKernel<T> kernel(settings_);
        kernel.factorize(space_.as_front(), 0, thread, planned.pivots);
        space_.counts.add(kernel.counts());
      }
    } catch (const std::overflow_error&) {
      return false;
    }
    pass_error_ = rcp::pass_error(space_.counts.amplification, asymmetry);
    return invert_pivots();
  }

  Index size() const { return size_; }
  const double* scale() const { return scale_; }
  const double* row_maxima() const { return row_maxima_; }
  double pass_error() const { return pass_error_; }

  bool pass(const T* b, T* x) {
    const Columns<T> l = space_.as_front().a;
    const bool hermitian = settings_.hermitian;
    for (Index i = 0; i < size_; ++i) work_[i] = b[labels_[i]] * scale_[labels_[i]];
    kernels_.forward(l, 0, size_, size_, work_);
    for (Index i = 0; i < size_; ++i) {
      if (below_[i] == T{}) {
        work_[i] = mirrored(diagonal_[i] * work_[i], hermitian);
      } else {
        multiply_pair(diagonal_[i], below_[i], diagonal_[i + 1], hermitian, work_[i], work_[i + 1]);
        ++i;
      }
    }
    kernels_.backward(l, 0, size_, size_, work_);
    bool finite = true;
    for (Index i = 0; i < size_; ++i)
      finite &= is_finite(x[labels_[i]] = mirrored(work_[i], hermitian) * scale_[labels_[i]]);
    return finite;
  }

  void residual(ResidualBlocks<T> blocks) const {
    const Offset whole_row[2] = {0, size_};
    for (Index i = 0; i < size_; ++i) {
      kernels_.residual_of_rows(whole_row, 1, a_ + i * size_, blocks.x, blocks.b + i,
                                blocks.residual + i, blocks.bound + i);
    }
  }

 private:
  // The matrix is as good as symmetric, so the maxima of its columns serve, and those vectorize.
  void measure(const double* scale, double* __restrict maxima) const {
    std::fill_n(maxima, size_, 0.0);
    for (Index i = 0; i < size_; ++i) {
      const T* row = a_ + i * size_;
      const double own = scale[i];
      for (Index j = 0; j < size_; ++j) maxima[j] = std::max(maxima[j], magnitude(row[j]) * own);
    }
    for (Index j = 0; j < size_; ++j) maxima[j] *= scale[j];
  }

  // Returns by how much mirrored entries differ.
  double load() {
    std::iota(labels_, labels_ + size_, 0);
    const SmallFront<T>& front = space_.start(size_, size_, labels_, {diagonal_, below_});
    double asymmetry = 0;
    for (Index j = 0; j < size_; ++j) {
      T* column = front.a + j * front.stride;
      double gap = 0;
      for (Index i = j; i < size_; ++i) {
        const T entry = a_[i * size_ + j];
        gap = std::max(
            gap, magnitude(entry - mirrored(a_[j * size_ + i], settings_.hermitian)) * scale_[i]);
        column[i] = scaled<T>(entry, scale_[i], scale_[j]);
      }
      asymmetry = std::max(asymmetry, gap * scale_[j]);
    }
    return asymmetry;
  }

  // In place. Returns false if one is zero.
  bool invert_pivots() {
    for (Index i = 0; i < size_; ++i) {
      if (below_[i] == T{}) {
        if (diagonal_[i] == T{}) return false;
        diagonal_[i] = reciprocal(diagonal_[i]);
        continue;
      }
      T inverse[4];
      invert_two_by_two(diagonal_[i], below_[i], diagonal_[i + 1], settings_.hermitian, inverse);
      diagonal_[i] = inverse[0], below_[i] = inverse[2], diagonal_[i + 1] = inverse[3];
      if (below_[i++] == T{}) return false;
    }
    return true;
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Index size_;
  PivotSettings settings_;
  SmallFrontSpace<T> space_{settings_};
  const T* a_ = nullptr;
  double pass_error_ = 0, scale_[kSmallFront], row_maxima_[kSmallFront];
  T diagonal_[kSmallFront], below_[kSmallFront], work_[kSmallFront];
  Index labels_[kSmallFront];
};

}  // namespace rcp
