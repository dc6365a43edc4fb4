// A finished factorization: its solves and its contents.
#pragma once

#include "bindings/common.hpp"
#include "bindings/stored.hpp"
#include "factor/discard.hpp"
#include "factor/export.hpp"
#include "factor/null_projector.hpp"
#include "factor/solve.hpp"
#include "factor/sparse_solve.hpp"
#include "factor/validate.hpp"

namespace rcp::python {

// Returns x, and whether all of it is finite.
template <class T>
nb::tuple solve(const Factor<T>& factor, const MatrixIn<T>& b,
                const std::optional<VectorIn<double>>& scale, int threads,
                const std::optional<MatrixIn<T>>& middle) {
  const auto size = static_cast<std::size_t>(factor.size);
  require(b.shape(0) == size, "b has the wrong number of rows");
  require(!middle || middle->size() == 2 * size, "the middle factor has the wrong size");
  const BlockDiagonal<const T> blocks{middle ? middle->data() : factor.inverse_diagonal.data(),
                                      middle ? middle->data() + size : factor.inverse_below.data()};
  const double* factors = data_of(scale, factor.size);
  const NewArray<T> x(size, b.shape(1));
  const bool finite = with_team(threads, [&](Team& team) {
    return Solver<T>(factor, factors, blocks, team)
        .solve(b.data(), x.data, static_cast<Index>(b.shape(1)));
  });
  return nb::make_tuple(x.object, finite);
}

template <class T>
nb::tuple supernodes(const Factor<T>& factor) {
  Offset row_count = 0;
  for (const Supernode<T>& node : factor.nodes) row_count += node.size;
  const std::size_t count = factor.nodes.size();
  const NewArray<Index> sizes(count), pivots(count), parent(count), rows(row_count);
  const NewArray<T> values(factor.summary.entries);
  export_supernodes(factor, sizes.data, pivots.data, parent.data, rows.data, values.data);
  return nb::make_tuple(sizes.object, pivots.object, parent.object, rows.object, values.object);
}

template <class T>
Factor<T> from_supernodes(const VectorIn<Index>& sizes, const VectorIn<Index>& pivots,
                          const VectorIn<Index>& parent, const VectorIn<Index>& rows,
                          const VectorIn<T>& values, const VectorIn<Index>& permutation,
                          const VectorIn<T>& diagonal, const VectorIn<T>& below, bool hermitian,
                          int planned_threads) {
  const auto size = static_cast<Index>(permutation.size()),
             count = static_cast<Index>(sizes.size());
  const FactorArrays<T> arrays{size,
                               count,
                               sizes.data(),
                               data_of(pivots, count),
                               data_of(parent, count),
                               rows.data(),
                               permutation.data(),
                               values.data(),
                               {data_of(diagonal, size), data_of(below, size)}};
  validate_supernodes(arrays, rows.size(), values.size());
  return import_supernodes(arrays, hermitian, planned_threads);
}

template <class T>
nb::tuple solve_sparse(const VectorIn<T>& l_values, const VectorIn<Index>& l_rows,
                       const VectorIn<Offset>& l_starts, const VectorIn<T>& b_values,
                       const VectorIn<Index>& b_rows, const VectorIn<Offset>& b_starts) {
  const SparseColumns<T> x = without_gil([&] {
    return solve_sparse_lower(as_graph(l_starts, l_rows), l_values.data(),
                              as_graph(b_starts, b_rows), b_values.data());
  });
  return nb::make_tuple(to_numpy(x.values), to_numpy(x.rows), to_numpy(x.starts));
}

template <class T>
void bind_factor(nb::module_& module, const std::string& suffix) {
  using F = Factor<T>;
  nb::class_<F>(module, ("Factor" + suffix).c_str())
      .def_ro("summary", &F::summary)
      .def_prop_ro("held_bytes", &F::held_bytes)
      .def("permutation", [](const F& f) { return to_numpy(f.permutation); })
      .def("diagonal", [](const F& f) { return to_numpy(f.diagonal); })
      .def("below", [](const F& f) { return to_numpy(f.below); })
      .def("solve", &solve<T>, "b"_a.noconvert(), "scale"_a.none(), "threads"_a, "middle"_a.none())
      .def("discard_pivots",
           [](F& f, const VectorIn<std::uint8_t>& marked) {
             discard_pivots(f, data_of(marked, f.size));
           })
      .def("null_projector",
           [](const F& f, const VectorIn<double>& units, int threads) {
             const double* data = data_of(units, f.size);
             return with_team(threads, [&](Team& team) {
               return NullProjector<T>(f, data, team.leader()).build();
             });
           })
      .def("dense_transpose",
           [](const F& f) {
             const NewArray<T> l(f.size, f.size);
             without_gil([&] { export_dense(f, l.data); });
             return l.object;
           })
      .def("columns",
           [](const F& f) {
             const NewArray<Offset> starts(f.size + 1);
             const NewArray<Index> rows(f.summary.entries);
             const NewArray<T> values(f.summary.entries);
             without_gil([&] { export_columns(f, starts.data, rows.data, values.data); });
             return nb::make_tuple(values.object, rows.object, starts.object);
           })
      .def("inverse_pivots",
           [](const F& f) {
             return nb::make_tuple(to_numpy(f.inverse_diagonal), to_numpy(f.inverse_below));
           })
      .def("supernodes", &supernodes<T>);
  module.def("solve_sparse_lower", &solve_sparse<T>, "l_values"_a.noconvert(), "l_rows"_a,
             "l_starts"_a, "b_values"_a, "b_rows"_a, "b_starts"_a);
  module.def("factor_from_supernodes", &from_supernodes<T>, "sizes"_a, "pivots"_a, "parent"_a,
             "rows"_a, "values"_a.noconvert(), "permutation"_a, "diagonal"_a, "below"_a,
             "hermitian"_a, "planned_threads"_a);
  bind_stored<T>(module);
}

}  // namespace rcp::python
