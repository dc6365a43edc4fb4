#include "bindings/derived.hpp"

#include "factor/back_substitution.hpp"
#include "factor/pruned_pass.hpp"
#include "factor/selected_inversion.hpp"
#include "residual/outer_products.hpp"

namespace rcp::python {
namespace {

void require_within(const VectorIn<Index>& rows, Index size) {
  require(std::all_of(rows.data(), rows.data() + rows.size(),
                      [=](Index i) { return 0 <= i && i < size; }),
          "a row is out of range");
}

template <class T>
nb::object inverse_entries(const Factor<T>& factor, const VectorIn<double>& scale,
                           const VectorIn<Index>& rows, const VectorIn<Index>& columns,
                           int threads) {
  require_within(rows, factor.size), require_within(columns, factor.size);
  const auto count = static_cast<Offset>(rows.size());
  const NewArray<T> values(count);
  const InverseEntries<T> entries{count, rows.data(), data_of(columns, count),
                                  data_of(scale, factor.size), values.data};
  const WantedEntries wanted = without_gil([&] { return WantedEntries(factor, entries); });
  with_team(threads,
            [&](Team& team) { SelectedInversion<T>(factor, entries, wanted, team).run(); });
  with_team(threads, [&](Team& team) { solve_for_entries(factor, entries, wanted, team); });
  return values.object;
}

template <class T>
nb::tuple solve_half_sparse(const Factor<T>& factor, const VectorIn<T>& values,
                            const VectorIn<Index>& places, const VectorIn<Offset>& starts) {
  require_within(places, factor.size);
  const Graph b = as_graph(starts, places);
  const T* data = data_of(values, places.size());
  const HalfSolved<T> w =
      with_team(1, [&](Team& team) { return solve_half(factor, b, data, team.leader()); });
  return nb::make_tuple(to_numpy(w.values), to_numpy(w.divided), to_numpy(w.places),
                        to_numpy(w.starts));
}

template <class T>
nb::tuple substitute_back(const Factor<T>& factor, const VectorIn<double>& weights,
                          const MatrixIn<T>& z, const VectorIn<double>& scale, int threads) {
  require(Index(z.shape(0)) == factor.size, "z has the wrong number of rows");
  const NewArray<T> x(z.shape(0), z.shape(1));
  const double *by_pivot = data_of(weights, factor.size), *by_row = data_of(scale, factor.size);
  const bool finite = with_team(threads, [&](Team& team) {
    return BackSubstitution<T>(factor, by_pivot, z.data(), x.data, Index(z.shape(1)), team)
        .run(by_row);
  });
  return nb::make_tuple(x.object, finite);
}

template <class N>
OuterProducts<N> as_products(const VectorIn<N>& values, const VectorIn<Index>& rows,
                             const VectorIn<Offset>& starts, const VectorIn<N>& weights,
                             bool hermitian, Index size) {
  require_within(rows, size);
  const Graph columns = as_graph(starts, rows);
  return {columns, data_of(values, rows.size()), data_of(weights, columns.size), hermitian};
}

template <class N>
void bind_outer_products(nb::module_& module) {
  module.def(
      "subtract_outer_products",
      [](const VectorIn<N>& values, const VectorIn<Index>& rows, const VectorIn<Offset>& starts,
         const VectorIn<N>& weights, bool hermitian, const MatrixIn<N>& x,
         const MatrixInOut<N>& leading, const MatrixInOut<N>& rest,
         const MatrixInOut<double>& bound) {
        require(leading.size() == x.size() && rest.size() == x.size() && bound.size() == x.size(),
                "the arrays differ in shape");
        const auto u = as_products(values, rows, starts, weights, hermitian, Index(x.shape(0)));
        without_gil([&] {
          subtract_products(u, x.data(), Index(x.shape(1)), leading.data(), rest.data(),
                            bound.data());
        });
      },
      "values"_a.noconvert(), "rows"_a, "starts"_a, "weights"_a, "hermitian"_a, "x"_a,
      "leading"_a.noconvert(), "rest"_a.noconvert(), "bound"_a.noconvert());
  module.def(
      "add_outer_products",
      [](const VectorIn<N>& values, const VectorIn<Index>& rows, const VectorIn<Offset>& starts,
         const VectorIn<N>& weights, bool hermitian, const VectorIn<Index>& terms,
         const VectorIn<Offset>& term_starts, const MatrixIn<N>& parts,
         const VectorIn<Index>& columns, const VectorIn<Offset>& row_starts) {
        const Graph sums = as_graph(row_starts, columns), by_row = as_graph(term_starts, terms);
        require(by_row.size == sums.size && parts.size() == 3 * columns.size(),
                "the arrays differ in shape");
        require_within(columns, sums.size);
        const auto u = as_products(values, rows, starts, weights, hermitian, sums.size);
        const LongSums<N> result = without_gil(
            [&] { return OuterProductAdder<N>(sums.size).add(sums, parts.data(), u, by_row); });
        return nb::make_tuple(to_numpy(result.parts), to_numpy(result.columns),
                              to_numpy(result.starts));
      },
      "values"_a.noconvert(), "rows"_a, "starts"_a, "weights"_a, "hermitian"_a, "terms"_a,
      "term_starts"_a, "parts"_a, "columns"_a, "row_starts"_a);
}

template <class T>
void bind_inverse(nb::module_& module) {
  module.def("inverse_entries", &inverse_entries<T>);
  module.def("solve_half_sparse", &solve_half_sparse<T>);
  module.def("substitute_back", &substitute_back<T>);
}

}  // namespace

void bind_derived(nb::module_& module) {
  bind_inverse<double>(module);
  bind_inverse<float>(module);
  bind_inverse<std::complex<double>>(module);
  bind_inverse<std::complex<float>>(module);
  bind_outer_products<double>(module);
  bind_outer_products<std::complex<double>>(module);
}

}  // namespace rcp::python
