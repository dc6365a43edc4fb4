// Factors one front that the caller has assembled, as a part of a larger factorization.
#pragma once

#include <numeric>

#include "dense/kernel.hpp"
#include "factor/factor.hpp"
#include "multifrontal/remainder.hpp"

namespace rcp {

// `columns` are the candidates, and are not changed. The update of the rows below is left to the
// caller.
template <class T>
Factor<T> factorize_lone_front(Columns<const T> columns, Index candidates, const T* noise,
                               const PivotSettings& settings, Team& team, Remainder<T>& remainder) {
  const Index size = columns.height, stride = strip_start(size + kStrip - 1);
  const Offset entries = Columns<T>::packed_size(size, candidates);
  Factor<T> factor;
  factor.storage = {std::make_shared<Block>(sizeof(T) * (entries + 2 * candidates)),
                    std::make_shared<Block>(sizeof(Index) * size)};
  T* const values = factor.storage[0]->template as<T>();
  Scratch<T> own_noise;
  const Front<T> front{Columns<T>::packed(values, size),
                       size,
                       candidates,
                       factor.storage[1]->template as<Index>(),
                       {values + entries, values + entries + candidates},
                       {own_noise.reserve(Offset{kNoiseRows} * stride), stride}};
  std::iota(front.labels, front.labels + size, 0);
  for (Index j = 0; j < candidates; ++j) {
    T* column = front.a.column(j);
    std::fill(column + strip_start(j), column + j, T{});
    std::copy(columns.column(j) + j, columns.column(j) + size, column + j);
    std::fill(column + size, column + front.a.height, T{});
  }
  std::fill_n(front.noise.data, kNoiseRows * stride, T{});
  for (int q = 0; q < kNoiseRows; ++q) std::copy_n(noise + q * size, size, &front.noise.at(q, 0));

  RcpKernel<T> kernel(settings);
  const Index pivots = kernel.factorize(front, settings.threshold, team.leader());
  remainder.take_delayed(front.a, front.noise, pivots, size, candidates - pivots);
  factor.size = size;
  factor.hermitian = settings.hermitian;
  factor.nodes = {{front.a, front.labels, size, pivots, front.d}};
  factor.parent = {-1};
  factor.summary.counts = kernel.counts();
  factor.summary.counts.delayed = candidates - pivots;
  factor.finish();
  return factor;
}

}  // namespace rcp
