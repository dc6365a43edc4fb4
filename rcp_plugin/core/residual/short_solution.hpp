// The residual of many columns whose entries have few digits, by two plain matrix products.
//
// Each row of S A S is split into a leading part, whole multiples of one power of two, and the
// rest. If each column of x is such multiples too, and few enough, then the leading product has no
// rounding error at all (Ozaki, Ogita, Oishi and Rump, 2012). The other is small, and so its error.
#pragma once

#include <cmath>

#include "dense/matrix.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T>
class ShortResidual {
 public:
  // The leading parts keep `bits` bits of each row's largest entry.
  ShortResidual(const DenseMatrix<T>& matrix, const double* scale, int bits)
      : matrix_(matrix), scale_(scale), bits_(bits), size_(matrix.size()) {}

  // residual = b - A S x, for row-major blocks.
  void compute(const T* x, const T* b, Index width, T* residual, Team& team) const {
    const Index panels = (width + wide_ - 1) / wide_;
    const Block packed(sizeof(T) * size_ * panels * wide_);
    const Offset workspace = sizeof(T) * kHeight * (3 * Offset{size_} + 2 * kPanelsAtOnce * wide_);
    team.fit(workspace, workspace);
    team.leader().parallel_for(panels, [&](int panel) {
      const Index count = std::min(wide_, width - panel * wide_);
      T* out = packed.as<T>() + Offset{panel} * size_ * wide_;
      for (Index i = 0; i < size_; ++i, out += wide_)
        std::fill(std::copy_n(x + Offset{i} * width + panel * wide_, count, out), out + wide_, T{});
    });
    Vector<Workspace> spaces(team.size());
    team.for_each_task((size_ + kHeight - 1) / kHeight, [&](int piece, TeamThread& thread) {
      Workspace& space = spaces[thread.id()];
      const Index first = piece * kHeight, rows = std::min(kHeight, size_ - first);
      split_rows(first, rows, space);
      for (Index panel = 0; panel < panels; panel += kPanelsAtOnce) {
        const Index count = std::min(kPanelsAtOnce, panels - panel), left = panel * wide_;
        const T* negated = multiply(packed.as<T>() + Offset{left} * size_, count, rows, space);
        for (Index i = 0; i < rows; ++i) {
          const T *leading = negated + 2 * i * count * wide_, *rest = leading + count * wide_;
          const Offset at = Offset{first + i} * width + left;
          const auto unscale = static_cast<Real<T>>(1 / scale_[first + i]);
          for (Index c = 0; c < std::min(count * wide_, width - left); ++c)
            residual[at + c] = (b[at + c] + leading[c] * unscale) + rest[c] * unscale;
        }
      }
    });
  }

 private:
  // A tile of A stays in L1 for a slice of this depth, and the slice of x and the products in L2.
  static constexpr Index kHeight = 64, kDepth = 1536 / sizeof(T), kPanelsAtOnce = 11;
  struct Workspace {
    Scratch<T> rows, tiles, products;
  };

  // Into tiles that hold each row's leading part beside its rest.
  void split_rows(Index first, Index count, Workspace& space) const {
    T* row = space.rows.reserve(Offset{kHeight} * size_);
    T* const tiles = space.tiles.reserve(Offset{2 * kHeight} * size_);
    if (count < kHeight) std::fill_n(tiles, Offset{2 * kHeight} * size_, T{});
    matrix_.copy_rows(first, first + count, row);
    for (Index i = 0; i < count; ++i, row += size_) {
      for (Index j = 0; j < size_; ++j) row[j] = scaled<T>(row[j], scale_[j], scale_[first + i]);
      int exponent;
      std::frexp(kernels_.largest(row, 0, size_), &exponent);
      const T shifter = in_every_part<T>(
          std::ldexp(1.5, exponent - bits_ + std::numeric_limits<Real<T>>::digits - 1));
      T* out = tiles + Offset{2 * i / tall_} * tall_ * size_ + 2 * i % tall_;
      for (Index j = 0; j < size_; ++j, out += tall_) {
        const T leading = (row[j] + shifter) - shifter;
        out[0] = leading, out[1] = row[j] - leading;
      }
    }
  }

  // Returns the negated products, row-major.
  const T* multiply(const T* x, Index panels, Index rows, Workspace& space) const {
    const Index stride = panels * wide_;
    T* const products = space.products.reserve(2 * kHeight * stride);
    std::fill_n(products, 2 * kHeight * stride, T{});
    for (Offset start = 0; start < size_; start += kDepth) {
      const auto depth = static_cast<Index>(std::min<Offset>(kDepth, size_ - start));
      for (Index i = 0; i < 2 * rows; i += tall_) {
        for (Index panel = 0; panel < panels; ++panel) {
          kernels_.subtract_tile(x + (Offset{panel} * size_ + start) * wide_,
                                 space.tiles.data() + Offset{i} * size_ + start * tall_, depth,
                                 products + i * stride + panel * wide_, stride);
        }
      }
    }
    return products;
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Index wide_ = kernels_.tile_rows, tall_ = kernels_.tile_columns;
  const DenseMatrix<T>& matrix_;
  const double* scale_;
  int bits_;
  Index size_;
};

}  // namespace rcp
