// The steps of iterative refinement that belong to no matrix of the solver's own.
#pragma once

#include "bindings/common.hpp"
#include "residual/backward_error.hpp"
#include "residual/correction.hpp"
#include "residual/long.hpp"
#include "residual/rows.hpp"
#include "residual/short_solution.hpp"

namespace rcp::python {

// Returns what `compute(blocks, team)` writes: b - A x and |A||x|.
template <class T, class Compute>
nb::tuple residual_and_bound(Index size, const MatrixIn<T>& x, const MatrixIn<T>& b, int threads,
                             Compute compute) {
  require(Index(x.shape(0)) == size && x.size() == b.size(), "x or b has the wrong shape");
  const auto width = static_cast<Index>(x.shape(1));
  const NewArray<T> residual(size, width);
  const NewArray<Real<T>> bound(size, width);
  if (x.size() > 0) {
    with_team(threads, [&](Team& team) {
      compute({x.data(), b.data(), width, residual.data, bound.data}, team);
    });
  }
  return nb::make_tuple(residual.object, bound.object);
}

template <class T>
void bind_refinement(nb::module_& module) {
  module.def(
      "sparse_residual",
      [](const VectorIn<T>& values, const VectorIn<Offset>& starts, const VectorIn<Index>& columns,
         const MatrixIn<T>& x, const MatrixIn<T>& b, int threads) {
        const Graph rows = as_graph(starts, columns);
        return residual_and_bound(rows.size, x, b, threads,
                                  [&](ResidualBlocks<T> blocks, Team& team) {
                                    sparse_residual(rows, values.data(), blocks, team);
                                  });
      },
      "values"_a.noconvert(), "starts"_a, "columns"_a, "x"_a, "b"_a, "threads"_a);
  module.def(
      "dense_residual",
      [](const MatrixIn<T>& a, const MatrixIn<T>& x, const MatrixIn<T>& b, int threads) {
        require(a.shape(0) == a.shape(1), "the matrix is not square");
        const auto size = static_cast<Index>(a.shape(0));
        const auto in_place = [&](Index first, Index, Scratch<T>&) {
          return a.data() + Offset{first} * size;
        };
        return residual_and_bound(size, x, b, threads, [&](ResidualBlocks<T> blocks, Team& team) {
          dense_residual(size, in_place, blocks, team);
        });
      },
      "a"_a.noconvert(), "x"_a, "b"_a, "threads"_a);
  if constexpr (sizeof(Real<T>) == sizeof(double)) {
    module.def(
        "long_residual",
        [](const VectorIn<T>& values, const VectorIn<Offset>& starts,
           const VectorIn<Index>& columns, const MatrixIn<T>& x, const MatrixIn<T>& b) {
          const Graph rows = as_graph(starts, columns);
          require(Index(x.shape(0)) == rows.size && x.size() == b.size(),
                  "x or b has the wrong shape");
          const auto width = static_cast<Index>(x.shape(1));
          const NewArray<T> leading(rows.size, width), rest(rows.size, width);
          without_gil([&] {
            long_residual(rows, values.data(), x.data(), b.data(), width, leading.data, rest.data);
          });
          return nb::make_tuple(leading.object, rest.object);
        },
        "values"_a.noconvert(), "starts"_a, "columns"_a, "x"_a, "b"_a);
    module.def(
        "short_residual",
        [](const DenseMatrix<T>& a, const MatrixIn<T>& x, const MatrixIn<T>& b,
           const VectorIn<double>& scale, int bits, int threads) {
          require(Index(x.shape(0)) == a.size() && x.size() == b.size(),
                  "x or b has the wrong shape");
          const NewArray<T> residual(a.size(), x.shape(1));
          with_team(threads, [&](Team& team) {
            ShortResidual<T>(a, data_of(scale, a.size()), bits)
                .compute(x.data(), b.data(), static_cast<Index>(x.shape(1)), residual.data, team);
          });
          return residual.object;
        },
        "a"_a, "x"_a.noconvert(), "b"_a, "scale"_a, "bits"_a, "threads"_a);
  }
  module.def(
      "backward_error",
      [](const MatrixIn<T>& x, const MatrixIn<T>& b, const MatrixInOut<T>& residual,
         const MatrixInOut<Real<T>>& bound, const VectorIn<double>& row_maxima,
         const VectorIn<double>& scale) {
        require(b.size() == x.size() && residual.size() == x.size() && bound.size() == x.size(),
                "the arrays differ in shape");
        const auto size = static_cast<Index>(x.shape(0)), width = static_cast<Index>(x.shape(1));
        const BackwardError error = without_gil([&] {
          return backward_error<T>(size, {x.data(), b.data(), width, residual.data(), bound.data()},
                                   data_of(row_maxima, size), data_of(scale, size));
        });
        return std::pair(error.componentwise, error.rowwise);
      },
      "x"_a.noconvert(), "b"_a, "residual"_a, "bound"_a, "row_maxima"_a, "scale"_a);
  module.def(
      "add_correction",
      [](const MatrixIn<T>& x, const MatrixInOut<T>& correction, const VectorIn<double>& scale) {
        require(correction.size() == x.size(), "the arrays differ in shape");
        const auto size = static_cast<Index>(x.shape(0)), width = static_cast<Index>(x.shape(1));
        const CorrectionSize step = without_gil([&] {
          return add_correction(size, width, x.data(), correction.data(), data_of(scale, size));
        });
        return nb::make_tuple(step.relative, step.scaled, step.spread);
      },
      "x"_a.noconvert(), "correction"_a.noconvert(), "scale"_a);
}

}  // namespace rcp::python
