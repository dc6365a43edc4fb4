// The solver's own copy of a dense matrix. It fills the upper triangle of a square array and lends
// the lower one to its first factorization, so that both together take n^2 numbers.
#pragma once

#include <atomic>
#include <cstring>
#include <memory>

#include "input_check.hpp"
#include "residual/rows.hpp"
#include "residual/symmetric.hpp"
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
      : DenseMatrix(size, hermitian) {
    const bool exact = read(source, triangle, conjugate, team);
    check_.finite = has_finite_rows();
    if (!exact && check_.finite) measure_asymmetry(source, triangle, team);
  }

  // From the rows of the lower triangle, one after the other.
  DenseMatrix(const T* rows, Index size, bool hermitian, Team& team)
      : DenseMatrix(size, hermitian) {
    for (Index j = 0; j < size; rows += ++j) {
      std::transform(rows, rows + j, column(j), [=](T x) { return mirrored(x, hermitian); });
      diagonal_[j] = rows[j];
      if (rows[j] != mirrored(rows[j], hermitian)) check_.asymmetry.consider(1, j, j);
      std::fill(column(j) + j, column(j) + std::min(size, j + tile_size()), T{});
    }
    measure(nullptr, row_maxima_.data(), team);
    check_.finite = has_finite_rows();
  }

  // Whole cache lines, and an odd number of them, so that a row's entries spread over the cache.
  static Index padded_height(Index size) {
    constexpr Index kLine = kCacheLine / sizeof(T);
    return size < 256 ? size : ((size + kLine - 1) / kLine | 1) * kLine;
  }

  Index size() const { return size_; }
  bool hermitian() const { return hermitian_; }
  const InputCheck& check() const { return check_; }
  const Vector<T>& diagonal() const { return diagonal_; }
  const double* row_maxima() const { return row_maxima_.data(); }
  // Half of the array is a factor's, if that lies in it.
  Offset held_bytes() const { return share_of(storage_) + (sizeof(T) + sizeof(double)) * size_; }

  // The array whose lower triangle is free, for the first caller; null afterwards.
  std::shared_ptr<Block> lend_lower_triangle() const {
    return lent_.exchange(true) ? nullptr : storage_;
  }

  void equilibrate(double* scale, Team& team) const {
    std::fill_n(scale, size(), 1.0);
    rcp::equilibrate(row_maxima_, scale,
                     [&](const double* s, double* maxima) { measure(s, maxima, team); });
  }

  // Writes the lower triangle of S A S and returns its largest magnitude.
  template <class To>
  double write_scaled(const double* scale, Columns<To> target, Team& team) const {
    Vector<double> tops(kMostPieces);
    for_each_tile(Triangle::kLower, team, [&](int piece, Tile t, T* buffer) {
      // The tile on the diagonal is read whole, although its other half may belong to a factor.
      kernels_.transpose(column(t.top) + t.left, height_, t.right - t.left, t.bottom - t.top,
                         buffer, tile_size());
      for (Index j = t.left; j < t.right; ++j, buffer += tile_size()) {
        if (t.top == t.left) buffer[j - t.top] = diagonal_[j];
        const Index from = std::max(j, t.top);
        To* out = target.column(j);
        const double own = scale[j];
        for (Index i = from; i < t.bottom; ++i)
          out[i] = scaled<To>(mirrored(buffer[i - t.top], hermitian_), scale[i], own);
        tops[piece] = std::max<double>(tops[piece], kernels<To>().largest(out, from, t.bottom));
      }
    });
    return *std::max_element(tops.begin(), tops.end());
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

  void residual(ResidualBlocks<T> blocks, Team& team) const {
    // From this many columns on it pays to unfold the triangle.
    if (blocks.width < 10) {
      return symmetric_residual(Columns<T>::rectangle(column(0), height_), diagonal_, hermitian_,
                                blocks, team);
    }
    const auto unfold = [&](Index first, Index end, Scratch<T>& buffer) {
      copy_rows(first, end, buffer.reserve(Offset{end - first} * size_));
      return buffer.data();
    };
    dense_residual(size_, unfold, blocks, team);
  }

 private:
  static constexpr int kMostPieces = 32;

  DenseMatrix(Index size, bool hermitian)
      : size_(size),
        height_(padded_height(size)),
        hermitian_(hermitian),
        storage_(std::make_shared<Block>(sizeof(T) * height_ * size)),
        diagonal_(size),
        row_maxima_(size) {}

  bool has_finite_rows() const {
    return std::all_of(row_maxima_.begin(), row_maxima_.end(),
                       [](double x) { return std::isfinite(x); });
  }

  static Real<T>* parts(T* x) { return reinterpret_cast<Real<T>*>(x); }

  T* column(Index j) const { return storage_->as<T>() + Offset{j} * height_; }
  // Long enough for prefetching, along rows and columns both, and small enough for L2.
  Index tile_size() const { return std::min<Index>(size_, 120); }

  struct Tile {
    Index top, bottom, left, right;
  };

  int tile_pieces(Team& team) const {
    return std::min(team.leader().pieces(Offset{size_} * size_, 1 << 16, 2), kMostPieces);
  }

  // Calls body(piece, tile, buffer) for the square tiles of a triangle. A piece has neighbouring
  // columns, as two threads that touch one fresh huge page would both clear it.
  template <class Body>
  void for_each_tile(Triangle triangle, Team& team, Body body) const {
    if (size_ == 0) return;
    const Index step = tile_size(), blocks = (size_ + step - 1) / step;
    const int pieces = tile_pieces(team);
    const bool lower = triangle == Triangle::kLower;
    team.leader().parallel_for(pieces, [&](int turn) {
      const int piece = lower ? turn : pieces - 1 - turn;  // the long columns first
      const Block buffer(sizeof(T) * step * step);
      for (Index block = blocks * piece / pieces; block < blocks * (piece + 1) / pieces; ++block) {
        if (team.size() == 1) team.leader().check_interrupt();
        const Index left = block * step, right = std::min(size_, left + step);
        for (Index top = lower ? left : 0; top < (lower ? size_ : right); top += step) {
          body(piece, Tile{top, std::min(size_, top + step), left, right}, buffer.as<T>());
        }
      }
    });
  }

  // Also finds the row maxima. Returns whether the source is exactly symmetric; where it is not,
  // the mean is taken.
  bool read(const T* source, Triangle triangle, bool conjugate, Team& team) {
    std::atomic<bool> exact{true};
    RowMaxima maxima(*this, nullptr, tile_pieces(team));
    for_each_tile(Triangle::kUpper, team, [&](int piece, Tile t, T* across) {
      if (triangle != Triangle::kUpper) {
        kernels_.transpose(source + Offset{t.top} * size_ + t.left, size_, t.right - t.left,
                           t.bottom - t.top, across, tile_size());
      }
      bool same = true;
      for (Index j = t.left; j < t.right; ++j, across += tile_size()) {
        const T* in = source + Offset{j} * size_;
        T* out = column(j) + t.top;
        const Index count = std::min(j, t.bottom) - t.top;
        for (Index i = 0; i < count; i += kCacheLine / sizeof(T)) {
          __builtin_prefetch(in + 2 * Offset{size_} + t.top + i, 0, 2);
          __builtin_prefetch(out + 2 * Offset{height_} + i, 1, 2);
        }
        for (Index i = 0; kIsComplex<T> && triangle != Triangle::kUpper && i < count; ++i)
          across[i] = mirrored(across[i], hermitian_);
        std::copy_n(triangle == Triangle::kLower ? across : in + t.top, count, out);
        if (triangle == Triangle::kWhole && std::memcmp(across, out, count * sizeof(T)) != 0) {
          for (Index i = 0; i < count; ++i) {
            same &= across[i] == out[i];
            out[i] += across[i] * Real<T>(0.5) - out[i] * Real<T>(0.5);
          }
        }
        for (Index i = 0; kIsComplex<T> && conjugate && i < count; ++i)
          out[i] = mirrored(out[i], true);
        maxima.add(piece, j, t.top, count);
        if (t.top != t.left) continue;
        diagonal_[j] = hermitian_ && is_finite(in[j]) ? T(std::real(in[j])) : in[j];
        same &= diagonal_[j] == in[j];
        std::fill(column(j) + j, column(j) + t.bottom, T{});
      }
      if (!same) exact = false;
    });
    maxima.write(row_maxima_.data());
    return exact;
  }

  // The largest magnitude in each row of S A S, from pieces of the upper triangle. A null scale is
  // the identity, and a NaN counts as infinite.
  class RowMaxima {
   public:
    RowMaxima(const DenseMatrix& a, const double* scale, int pieces)
        : a_(a), scale_(scale), weights_(a.size_), partial_(Offset{a.size_} * pieces) {
      for (Index i = 0; i < a.size_; ++i) weights_[i] = in_every_part<T>(scale ? scale[i] : 1);
    }

    void add(int piece, Index j, Index top, Index count) {
      T* own = partial_.data() + Offset{a_.size_} * piece;
      const Real<T> found =
          a_.kernels_.weighted_maxima(a_.column(j) + top, count, parts(weights_.data() + top),
                                      std::real(weights_[j]), parts(own + top));
      own[j] = std::max(magnitude(own[j]), found);
    }

    void write(double* maxima) const {
      for (Index i = 0; i < a_.size_; ++i) {
        const T diagonal = a_.diagonal_[i];
        double top =
            is_finite(diagonal) ? magnitude(diagonal) * double{std::real(weights_[i])} : HUGE_VAL;
        for (std::size_t at = i; at < partial_.size(); at += a_.size_)
          top = std::max<double>(top, magnitude(partial_[at]));
        maxima[i] = scale_ ? top * scale_[i] : top;
      }
    }

   private:
    const DenseMatrix& a_;
    const double* scale_;
    Vector<T> weights_, partial_;
  };

  void measure(const double* scale, double* result, Team& team) const {
    const int pieces = tile_pieces(team);
    RowMaxima maxima(*this, scale, pieces);
    team.leader().parallel_for(pieces, [&](int piece) {
      for (Index j = equal_area_cut(size_, piece, pieces);
           j < equal_area_cut(size_, piece + 1, pieces); ++j)
        maxima.add(piece, j, 0, j);
    });
    maxima.write(result);
  }

  void measure_asymmetry(const T* source, Triangle triangle, Team& team) {
    Vector<double> scale(size_);
    equilibrate(scale.data(), team);
    Vector<InputCheck> worst(kMostPieces);
    for_each_tile(Triangle::kUpper, team, [&](int piece, Tile t, T* across) {
      const bool whole = triangle == Triangle::kWhole;
      if (!whole && t.top != t.left) return;
      kernels_.transpose(source + Offset{t.top} * size_ + t.left, size_, t.right - t.left,
                         t.bottom - t.top, across, tile_size());
      InputCheck found = worst[piece];
      for (Index j = t.left; j < t.right; ++j, across += tile_size()) {
        for (Index i = whole ? t.top : j; i < std::min(j + 1, t.bottom); ++i) {
          const T entry = source[Offset{j} * size_ + i], other = across[i - t.top];
          const T gap = entry - mirrored(other, hermitian_);
          // The mean of two opposite entries leaves a row that has no scale.
          const bool lost = (row_maxima_[i] == 0 || row_maxima_[j] == 0) && gap != T{};
          found.asymmetry.consider(lost ? 1 : magnitude(gap) * scale[i] * scale[j], i, j);
          if constexpr (kIsComplex<T>) {
            found.consider_imaginary(std::abs(entry.imag() + other.imag()) * scale[i] * scale[j],
                                     std::abs(entry.imag() - other.imag()) * scale[i] * scale[j]);
          }
        }
      }
      worst[piece] = found;
    });
    for (const InputCheck& found : worst) {
      check_.asymmetry.consider(found.asymmetry.size, found.asymmetry.entry.row,
                                found.asymmetry.entry.column);
      check_.consider_imaginary(found.imaginary_sum, found.imaginary_difference);
    }
  }

  const Kernels<T>& kernels_ = kernels<T>();
  Index size_, height_;
  bool hermitian_;
  std::shared_ptr<Block> storage_;
  mutable std::atomic<bool> lent_{false};
  Vector<T> diagonal_;
  Vector<double> row_maxima_;
  InputCheck check_;
};

}  // namespace rcp
