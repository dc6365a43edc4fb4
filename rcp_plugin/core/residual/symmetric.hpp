// The residual of a symmetric matrix that is stored as its strict upper triangle and its diagonal.
#pragma once

#include "residual/blocks.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"

namespace rcp {

// The column at which a share of an upper triangle begins.
inline Index equal_area_cut(Index size, int share, int shares) {
  return static_cast<Index>(size * std::sqrt(double(share) / shares));
}

// Column by column, each in one pass over the triangle.
template <class T>
void symmetric_residual(Columns<T> upper, const Vector<T>& diagonal, bool hermitian,
                        ResidualBlocks<T> blocks, Team& team) {
  const auto size = static_cast<Index>(diagonal.size());
  // Independent of the number of threads, so that the order of the sums is too.
  constexpr int kMostShares = 8;
  const int shares = size < 512 ? 1 : kMostShares;
  const Offset stride = strip_start(size + kStrip - 1);
  const Block storage(sizeof(T) * stride * (3 + 3 * shares));
  T *x = storage.as<T>(), *sizes = x + stride, *rest = sizes + stride;
  AccurateProduct<T> products[kMostShares];
  for (int share = 0; share < shares; ++share) {
    T* own = rest + stride * (1 + 3 * share);
    products[share] = {own, own + stride, own + 2 * stride};
  }
  for (Index c = 0; c < blocks.width; ++c) {
    for (Index i = 0; i < size; ++i) {
      x[i] = blocks.x[Offset{i} * blocks.width + c];
      rest[i] = blocks.b[Offset{i} * blocks.width + c];
      sizes[i] = in_every_part<T>(std::abs(x[i]));
    }
    team.leader().parallel_for(shares, [&](int share) {
      std::fill_n(products[share].sum, 3 * stride, T{});
      for (Index j = equal_area_cut(size, share, shares);
           j < equal_area_cut(size, share + 1, shares); ++j) {
        kernels<T>().multiply_column(upper.column(j), j, hermitian, x, sizes, products[share]);
      }
    });
    kernels<T>().complete_residual(diagonal.data(), x, size, products, shares, rest);
    for (Index i = 0; i < size; ++i) {
      T bound = std::abs(diagonal[i]) * std::real(sizes[i]);
      for (int share = 0; share < shares; ++share) bound += products[share].bound[i];
      blocks.residual[Offset{i} * blocks.width + c] = rest[i];
      blocks.bound[Offset{i} * blocks.width + c] = std::real(bound) + std::imag(bound);
    }
  }
}

}  // namespace rcp
