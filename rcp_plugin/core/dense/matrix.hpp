// The solver's own copy of a dense matrix. It fills the upper triangle of a square array and lends
// the lower one to its first factorization, so that both together take n^2 numbers.
#pragma once

#include <atomic>
#include <cstring>
#include <memory>
#include <vector>

#include "input_check.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "scaling/equilibrate.hpp"
#include "simd/kernels.hpp"

namespace rcp {

template <class T>
class DenseMatrix {
 public:
  using Scalar = T;

  // `source` is column-major; with `conjugate` it holds the conjugate of the matrix.
  DenseMatrix(const T* source, Index size, Triangle triangle, bool hermitian, bool conjugate,
              Team& team)
      : size_(size),
        height_(padded_height(size)),
        hermitian_(hermitian),
        storage_(std::make_shared<Block>(sizeof(T) * height_ * size)),
        diagonal_(size),
        row_maxima_(size) {
    const bool exact = read(source, triangle, conjugate, team);
    measure(nullptr, row_maxima_.data(), team);
    check_.finite = std::all_of(row_maxima_.begin(), row_maxima_.end(),
                                [](double x) { return std::isfinite(x); });
    if (!exact && check_.finite) measure_asymmetry(source, triangle, team);
  }

  // Whole cache lines, and an odd number of them, so that a row's entries spread over the cache.
  static Index padded_height(Index size) {
    constexpr Index kLine = kCacheLine / sizeof(T);
    return size < 256 ? size : ((size + kLine - 1) / kLine | 1) * kLine;
  }

  Index size() const { return size_; }
  bool hermitian() const { return hermitian_; }
  const InputCheck& check() const { return check_; }
  const double* row_maxima() const { return row_maxima_.data(); }

  // The array whose lower triangle is free, for the first caller; null afterwards.
  std::shared_ptr<Block> lend_lower_triangle() const {
    return lent_.exchange(true) ? nullptr : storage_;
  }

  void equilibrate(double* scale, Team& team) const {
    rcp::equilibrate(row_maxima_, scale,
                     [&](const double* s, double* maxima) { measure(s, maxima, team); });
  }

  // Writes the lower triangle of S A S and returns its largest magnitude.
  template <class To>
  double write_scaled(const double* scale, Columns<To> target, Team& team) const {
    std::vector<double> tops(blocks());
    for_each_block(team, [&](int block, Index first, Index end) {
      alignas(kCacheLine) T tile[kTile * kTile];
      for (Index start = first; start < size_; start += kTile) {
        const Index stop = std::min(size_, start + kTile);
        if (start == first) {
          for (Index j = first; j < end; ++j) {
            for (Index i = j + 1; i < end; ++i)
              tile[(j - first) * kTile + i - first] = column(i)[j];
            tile[(j - first) * (kTile + 1)] = mirrored(diagonal_[j], hermitian_);
          }
        } else {
          kernels_.transpose(column(start) + first, height_, end - first, stop - start, tile,
                             kTile);
        }
        for (Index j = first; j < end; ++j) {
          const Index from = std::max(j, start);
          const T* in = tile + (j - first) * kTile;
          To* out = target.column(j);
          const double own = scale[j];
          for (Index i = from; i < stop; ++i)
            out[i] = scaled<To>(mirrored(in[i - start], hermitian_), scale[i], own);
        }
      }
      for (Index j = first; j < end; ++j) {
        tops[block] =
            std::max<double>(tops[block], kernels<To>().largest(target.column(j), j, size_));
      }
    });
    return tops.empty() ? 0 : *std::max_element(tops.begin(), tops.end());
  }

  // Rows first:end of the whole matrix, row-major.
  void copy_rows(Index first, Index end, T* out) const {
    for (Index i = first; i < end; ++i) {
      T* row = out + Offset{i - first} * size_;
      for (Index j = 0; j < i; ++j) row[j] = mirrored(column(i)[j], hermitian_);
      row[i] = diagonal_[i];
    }
    for (Index j = first + 1; j < size_; ++j) {
      for (Index i = first; i < std::min(j, end); ++i)
        out[Offset{i - first} * size_ + j] = column(j)[i];
    }
  }

  // residual = b - A x and bound = |A||x|, for row-major blocks of `width` columns.
  void residual(const T* x, const T* b, Index width, T* residual, Real<T>* bound,
                Team& team) const {
    std::vector<T> column_of_x(size_), sizes(size_), sums(2 * Offset{size_} * kShares);
    const int shares = size_ < 512 ? 1 : kShares;
    for (Index c = 0; c < width; ++c) {
      for (Index i = 0; i < size_; ++i) {
        column_of_x[i] = x[Offset{i} * width + c];
        sizes[i] = in_every_part(std::abs(column_of_x[i]));
      }
      team.leader().parallel_for(shares, [&](int share) {
        T* own = sums.data() + 2 * Offset{size_} * share;
        std::fill_n(own, 2 * size_, T{});
        subtract_product(equal_area_cut(share, shares), equal_area_cut(share + 1, shares),
                         column_of_x.data(), parts(sizes.data()), own, own + size_);
      });
      for (Index i = 0; i < size_; ++i) {
        T sum{}, size{};
        for (int share = 0; share < shares; ++share) {
          sum += sums[2 * Offset{size_} * share + i];
          size += sums[2 * Offset{size_} * share + size_ + i];
        }
        residual[Offset{i} * width + c] = b[Offset{i} * width + c] + sum;
        bound[Offset{i} * width + c] = std::real(size) + std::imag(size);
      }
    }
  }

 private:
  static constexpr Index kTile = 32;
  // Fixed, so that sums are formed in one order whatever the number of threads.
  static constexpr int kShares = 8;

  static Real<T>* parts(T* x) { return reinterpret_cast<Real<T>*>(x); }
  static T in_every_part(double x) {
    if constexpr (kIsComplex<T>) return T(static_cast<Real<T>>(x), static_cast<Real<T>>(x));
    return static_cast<Real<T>>(x);
  }

  T* column(Index j) const { return storage_->as<T>() + Offset{j} * height_; }
  int blocks() const { return (size_ + kTile - 1) / kTile; }
  Index equal_area_cut(int share, int shares) const {
    return static_cast<Index>(size_ * std::sqrt(double(share) / shares));
  }

  // Calls body(block, first, end) for each block of columns. Neighbours go to the same thread, as
  // two that touch one fresh huge page would both clear it.
  template <class Body>
  void for_each_block(Team& team, Body body) const {
    const int pieces = team.leader().pieces(Offset{size_} * size_, 1 << 16, 4);
    team.leader().parallel_for(pieces, [&](int piece) {
      for (int block = blocks() * piece / pieces; block < blocks() * (piece + 1) / pieces;
           ++block) {
        if (team.size() == 1) team.leader().check_interrupt();
        body(block, block * kTile, std::min(size_, (block + 1) * kTile));
      }
    });
  }

  // Returns whether the source is exactly symmetric; where it is not, the mean is taken.
  bool read(const T* source, Triangle triangle, bool conjugate, Team& team) {
    std::atomic<bool> exact{true};
    for_each_block(team, [&](int, Index first, Index end) {
      alignas(kCacheLine) T tile[kTile * kTile];
      bool same = true;
      for (Index j = first; j < end; ++j) {
        const T* in = source + Offset{j} * size_;
        if (triangle != Triangle::kLower) std::copy_n(in, j, column(j));
        diagonal_[j] = hermitian_ ? T(std::real(in[j])) : in[j];
        if (!is_finite(in[j])) diagonal_[j] = in[j];
        same &= diagonal_[j] == in[j];
      }
      for (Index start = 0; start < end && triangle != Triangle::kUpper; start += kTile) {
        const Index stop = std::min(end, start + kTile);
        kernels_.transpose(source + Offset{start} * size_ + first, size_, end - first, stop - start,
                           tile, kTile);
        for (Index j = first; j < end; ++j) {
          T *across = tile + (j - first) * kTile, *out = column(j) + start;
          const Index count = std::min(j, stop) - start;
          for (Index i = 0; kIsComplex<T> && i < count; ++i)
            across[i] = mirrored(across[i], hermitian_);
          if (triangle == Triangle::kLower) {
            std::copy_n(across, count, out);
          } else if (std::memcmp(across, out, count * sizeof(T)) != 0) {
            for (Index i = 0; i < count; ++i) {
              same &= across[i] == out[i];
              out[i] += across[i] * Real<T>(0.5) - out[i] * Real<T>(0.5);
            }
          }
        }
      }
      for (Index j = first; kIsComplex<T> && conjugate && j < end; ++j) {
        for (Index i = 0; i < j; ++i) column(j)[i] = mirrored(column(j)[i], true);
      }
      if (!same) exact = false;
    });
    return exact;
  }

  // The largest magnitude in each row of S A S; a null scale is the identity.
  void measure(const double* scale, double* maxima, Team& team) const {
    const int shares = std::min(team.leader().pieces(Offset{size_} * size_, 1 << 16), kShares);
    std::vector<T> weights(size_), partial(Offset{size_} * shares);
    for (Index i = 0; i < size_; ++i) weights[i] = in_every_part(scale ? scale[i] : 1);
    team.leader().parallel_for(shares, [&](int share) {
      T* own = partial.data() + Offset{size_} * share;
      for (Index j = equal_area_cut(share, shares); j < equal_area_cut(share + 1, shares); ++j) {
        const Real<T> weight = std::real(weights[j]);
        const Real<T> above =
            kernels_.weighted_maxima(column(j), j, parts(weights.data()), weight, parts(own));
        maxima[j] =
            is_finite(diagonal_[j]) ? std::max(above, magnitude(diagonal_[j]) * weight) : HUGE_VAL;
      }
    });
    for (Index i = 0; i < size_; ++i) {
      for (int share = 0; share < shares; ++share) {
        maxima[i] = std::max<double>(maxima[i], magnitude(partial[Offset{size_} * share + i]));
      }
      if (scale) maxima[i] *= scale[i];
    }
  }

  void measure_asymmetry(const T* source, Triangle triangle, Team& team) {
    std::vector<double> scale(size_);
    equilibrate(scale.data(), team);
    std::vector<Asymmetry> worst(blocks());
    for_each_block(team, [&](int block, Index first, Index end) {
      for (Index i = triangle == Triangle::kWhole ? 0 : first; i < end; ++i) {
        for (Index j = std::max(first, i); j < (triangle == Triangle::kWhole ? end : i + 1); ++j) {
          const T gap =
              source[Offset{j} * size_ + i] - mirrored(source[Offset{i} * size_ + j], hermitian_);
          // The mean of two opposite entries leaves a row that has no scale.
          const bool lost = gap != T{} && (row_maxima_[i] == 0 || row_maxima_[j] == 0);
          worst[block].consider(lost ? 1 : magnitude(gap) * scale[i] * scale[j], i, j);
        }
      }
    });
    for (const Asymmetry& found : worst)
      check_.asymmetry.consider(found.size, found.entry.row, found.entry.column);
  }

  void subtract_product(Index first, Index end, const T* x, const Real<T>* sizes, T* sum,
                        T* bound) const {
    for (Index j = first; j < end; ++j) {
      T dot = diagonal_[j] * x[j];
      Real<T> size = std::abs(diagonal_[j]) * std::abs(x[j]);
      kernels_.residual_column(column(j), j, hermitian_, x, sizes, sum, parts(bound), &dot, &size);
      sum[j] -= dot;
      bound[j] += size;
    }
  }

  const Kernels<T>& kernels_ = kernels<T>();
  Index size_, height_;
  bool hermitian_;
  std::shared_ptr<Block> storage_;
  mutable std::atomic<bool> lent_{false};
  std::vector<T> diagonal_;
  std::vector<double> row_maxima_;
  InputCheck check_;
};

}  // namespace rcp
