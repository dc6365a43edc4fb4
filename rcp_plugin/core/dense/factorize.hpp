// A dense matrix as a single front.
#pragma once

#include <numeric>

#include "dense/kernel.hpp"
#include "dense/matrix.hpp"
#include "factor/factor.hpp"
#include "factor/schur.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Factors in the precision of T. Given a `schur`, stops before its rows, which are the last.
template <class T, class Source>
Factor<Stored<T, Source>> factorize_dense(const DenseMatrix<Source>& matrix, const double* scale,
                                          const PivotSettings& settings, Team& team,
                                          SchurComplement<T>* schur) {
  const Index size = matrix.size(), candidates = size - (schur ? schur->size : 0);
  const Index height = DenseMatrix<T>::padded_height(size);
  std::shared_ptr<Block> square =
      std::is_same_v<T, Source> ? matrix.lend_lower_triangle() : nullptr;
  const Columns<T> a = square ? Columns<T>::rectangle(square->as<T>(), height) : [&] {
    square = std::make_shared<Block>(sizeof(T) * Columns<T>::packed_size(size, size));
    const auto packed = Columns<T>::packed(square->as<T>(), size);
    for (Index j = 0; j < size; ++j)
      std::fill(packed.column(j) + strip_start(j), packed.column(j) + j, T{});
    return packed;
  }();
  const auto vectors = std::make_shared<Block>((2 * sizeof(T) + sizeof(Index)) * size);
  const BlockDiagonal<T> d{vectors->as<T>(), vectors->as<T>() + size};
  Index* labels = reinterpret_cast<Index*>(d.below + size);
  std::iota(labels, labels + size, 0);
  Vector<T> noise(Offset{kNoiseRows} * height);

  using L = Stored<T, Source>;
  Factor<L> factor;
  factor.summary.largest_entry = matrix.write_scaled(scale, a, team);
  RcpKernel<T> kernel(settings);
  const Index pivots =
      kernel.factorize({a, size, candidates, labels, d, {noise.data(), height}}, 0, team.leader());
  factor.summary.counts = kernel.counts();
  if (schur) {
    schur->take_from(kernel, pivots, candidates);
    schur->count_zero_pivots(d, pivots);
    return factor;
  }
  factor.size = size;
  factor.hermitian = settings.hermitian;
  factor.planned_threads = team.size();
  factor.parent = {-1};
  if constexpr (kIsWider<T, Source>) {
    const Offset entries = Columns<L>::packed_size(size, size);
    const auto rounded = std::make_shared<Block>(sizeof(L) * (entries + 2 * size));
    L* const l = rounded->template as<L>();
    factor.nodes = {
        {Columns<L>::packed(l, size), labels, size, size, {l + entries, l + entries + size}}};
    round_columns(a, d, factor.nodes[0]);
    factor.storage = {rounded, vectors};
  } else {
    factor.nodes = {{a, labels, size, size, d}};
    factor.storage = {square, vectors};
  }
  factor.finish();
  return factor;
}

}  // namespace rcp
