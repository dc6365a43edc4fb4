// The residual of a symmetric matrix that is stored as its strict upper triangle and its diagonal.
#pragma once

#include <vector>

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"

namespace rcp {

// The column at which a share of an upper triangle begins.
inline Index equal_area_cut(Index size, int share, int shares) {
  return static_cast<Index>(size * std::sqrt(double(share) / shares));
}

// Row-major blocks: residual = b - A x and bound = |A||x|.
template <class T>
struct ResidualBlocks {
  const T *x, *b;
  Index width;
  T* residual;
  Real<T>* bound;
};

template <class T>
void dense_residual(Columns<T> upper, const std::vector<T>& diagonal, bool hermitian,
                    ResidualBlocks<T> blocks, Team& team) {
  const auto size = static_cast<Index>(diagonal.size());
  // Independent of the number of threads, so that the order of the sums is too.
  const int shares = size < 512 ? 1 : 8;
  const Offset stride = strip_start(size + kStrip - 1);
  const Block storage(sizeof(T) * stride * (2 + 3 * shares));
  T *x = storage.as<T>(), *sizes = x + stride;
  const auto product_of = [&](int share) {
    T* own = sizes + stride * (1 + 3 * share);
    return AccurateProduct<T>{own, own + stride, own + 2 * stride};
  };
  for (Index c = 0; c < blocks.width; ++c) {
    for (Index i = 0; i < size; ++i) {
      x[i] = blocks.x[Offset{i} * blocks.width + c];
      sizes[i] = in_every_part<T>(std::abs(x[i]));
    }
    team.leader().parallel_for(shares, [&](int share) {
      const AccurateProduct<T> product = product_of(share);
      std::fill_n(product.sum, 3 * stride, T{});
      for (Index j = equal_area_cut(size, share, shares);
           j < equal_area_cut(size, share + 1, shares); ++j) {
        kernels<T>().multiply_column(upper.column(j), j, hermitian, x, sizes, product);
      }
    });
    for (Index i = 0; i < size; ++i) {
      const Offset at = Offset{i} * blocks.width + c;
      T rest = blocks.b[at] - diagonal[i] * x[i], error{},
        bound = std::abs(diagonal[i]) * std::real(sizes[i]);
      for (int share = 0; share < shares; ++share) {
        const AccurateProduct<T> product = product_of(share);
        rest -= product.sum[i];
        error += product.error[i];
        bound += product.bound[i];
      }
      blocks.residual[at] = rest - error;
      blocks.bound[at] = std::real(bound) + std::imag(bound);
    }
  }
}

}  // namespace rcp
