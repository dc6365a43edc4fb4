// The dense and the sparse matrix: reading, scaling, residuals and factoring.
#pragma once

#include "bindings/common.hpp"
#include "bindings/refinement.hpp"
#include "compress/factor.hpp"
#include "dense/factorize.hpp"
#include "factor/product.hpp"
#include "multifrontal/factorize.hpp"
#include "scaling/matching.hpp"

namespace rcp::python {

template <class Matrix, class T = typename Matrix::Scalar>
nb::class_<Matrix> bind_shared_methods(nb::module_& module, const std::string& name) {
  return nb::class_<Matrix>(module, name.c_str())
      .def_prop_ro("check", &Matrix::check)
      .def_prop_ro("held_bytes", &Matrix::held_bytes)
      .def("equilibrate",
           [](const Matrix& a, int threads) {
             const NewArray<double> scale(a.size());
             with_team(threads, [&](Team& team) { a.equilibrate(scale.data, team); });
             return scale.object;
           })
      .def_prop_ro("row_maxima",
                   [](const Matrix& a) {
                     return Array<const double>(a.row_maxima(), {std::size_t(a.size())});
                   })
      .def("residual",
           [](const Matrix& a, const MatrixIn<T>& x, const MatrixIn<T>& b, int threads) {
             return residual_and_bound(
                 a.size(), x, b, threads,
                 [&](ResidualBlocks<T> blocks, Team& team) { a.residual(blocks, team); });
           });
}

// Calls factorize(schur) with a null pointer of the scalar type to eliminate in.
template <class T, class Factorize>
nb::object in_precision(Precision precision, int threads, Factorize factorize) {
  const auto run = [&](auto* none) {
    return nb::cast(with_team(threads, [&](Team& team) { return factorize(team, none); }));
  };
  if (precision == Precision::kSingle)
    return run(static_cast<SchurComplement<Single<T>>*>(nullptr));
  if (precision == Precision::kWide) return run(static_cast<SchurComplement<Wide<T>>*>(nullptr));
  return run(static_cast<SchurComplement<T>*>(nullptr));
}

// Returns the transpose of SchurComplement::values, or None if there is no Schur complement; then
// the number of zero pivots in the eliminated block.
template <class T, class Factorize>
nb::tuple stopping_early(Index kept, int threads, Factorize factorize) {
  const NewArray<T> values(kept, kept);
  SchurComplement<T> schur{kept, values.data};
  with_team(threads, [&](Team& team) {
    std::fill_n(values.data, Offset{kept} * kept, T{});
    factorize(team, &schur);
  });
  return nb::make_tuple(schur.exists ? values.object : nb::none(), schur.nullity);
}

template <class T>
void bind_dense(nb::module_& module, const std::string& suffix) {
  using Matrix = DenseMatrix<T>;
  bind_shared_methods<Matrix>(module, "DenseMatrix" + suffix)
      .def("diagonal", [](const Matrix& a) { return to_numpy(a.diagonal()); })
      .def("rows",
           [](const Matrix& a, Index first, Index end) {
             require(0 <= first && first <= end && end <= a.size(), "the rows are out of range");
             const NewArray<T> rows(end - first, a.size());
             without_gil([&] { a.copy_rows(first, end, rows.data); });
             return rows.object;
           })
      .def("factorize",
           [](const Matrix& a, const VectorIn<double>& scale, const PivotSettings& settings,
              int threads, Precision precision) {
             return in_precision<T>(precision, threads, [&](Team& team, auto* none) {
               return factorize_dense(a, data_of(scale, a.size()), settings, team, none);
             });
           })
      .def("schur", [](const Matrix& a, const VectorIn<double>& scale,
                       const PivotSettings& settings, int threads, Index kept) {
        return stopping_early<T>(kept, threads, [&](Team& team, auto* schur) {
          return factorize_dense(a, data_of(scale, a.size()), settings, team, schur);
        });
      });
  module.def(
      "dense_matrix",
      [](const MatrixIn<T>& columns, Triangle triangle, bool hermitian, bool conjugate,
         int threads) {
        require(columns.shape(0) == columns.shape(1), "the matrix is not square");
        return with_team(threads, [&](Team& team) {
          return std::make_shared<Matrix>(columns.data(), static_cast<Index>(columns.shape(0)),
                                          triangle, hermitian, conjugate, team);
        });
      },
      "columns"_a.noconvert(), "triangle"_a, "hermitian"_a, "conjugate"_a, "threads"_a);
}

// Returns the column matched to each row, and the logarithms of the scale factors.
template <class T>
nb::tuple match(const SparseMatrix<T>& a) {
  const Matching matching = without_gil([&] {
    Vector<double> moduli(a.pattern().entries());
    for (std::size_t e = 0; e < moduli.size(); ++e) moduli[e] = magnitude(a.values()[e]);
    return maximum_product_matching(a.pattern().graph(), moduli.data());
  });
  return nb::make_tuple(to_numpy(matching.column_of_row), to_numpy(matching.log2_scale));
}

template <class T>
void bind_sparse(nb::module_& module, const std::string& suffix) {
  using Matrix = SparseMatrix<T>;
  bind_shared_methods<Matrix>(module, "SparseMatrix" + suffix)
      .def_prop_ro("values",
                   [](const Matrix& a) {
                     return Array<const T>(a.values(), {std::size_t(a.pattern().entries())});
                   })
      .def("match", &match<T>)
      .def("equilibrate_from",
           [](const Matrix& a, const VectorIn<double>& start, int threads) {
             const NewArray<double> scale(a.size());
             with_team(threads, [&](Team& team) {
               ScaledMaxima maxima{data_of(start, a.size()), Vector<double>(a.size())};
               a.measure_scaled(maxima.scale, maxima.of_rows.data(), team);
               a.equilibrate_from(std::move(maxima), scale.data, team);
             });
             return scale.object;
           })
      .def("large_entries",
           [](const Matrix& a, const VectorIn<double>& scale, double least, int threads) {
             const NewArray<std::uint8_t> large(a.pattern().entries());
             with_team(threads, [&](Team& team) {
               a.mark_large(data_of(scale, a.size()), least, large.data, team);
             });
             return large.object;
           })
      .def("matched_range",
           [](const Matrix& a, const VectorIn<double>& scale, const VectorIn<Index>& matched,
              int threads) {
             return with_team(threads, [&](Team& team) {
               return a.matched_range(data_of(scale, a.size()), data_of(matched, a.size()), team);
             });
           })
      .def("factorize",
           [](const Matrix& a, const VectorIn<double>& scale, const PivotSettings& settings,
              int threads, Precision precision, const AssemblyTree& tree) {
             return in_precision<T>(precision, threads, [&](Team& team, auto* none) {
               return factorize_sparse(tree, a, data_of(scale, a.size()), settings, team, none);
             });
           })
      .def("compress",
           [](const Matrix& a, const VectorIn<double>& scale, const PivotSettings& settings,
              int threads, const AssemblyTree& tree) {
             require(settings.compression > 0, "there is no tolerance");
             return with_team(threads, [&](Team& team) {
               return CompressedFactor<InDouble<T>>(
                   factorize_sparse<Single<T>, T>(tree, a, data_of(scale, a.size()), settings, team,
                                                  nullptr),
                   settings.compression);
             });
           })
      .def("schur",
           [](const Matrix& a, const VectorIn<double>& scale, const PivotSettings& settings,
              int threads, Index kept, const AssemblyTree& tree) {
             return stopping_early<T>(kept, threads, [&](Team& team, auto* schur) {
               return factorize_sparse(tree, a, data_of(scale, a.size()), settings, team, schur);
             });
           });
  module.def(
      "sparse_matrix",
      [](const VectorIn<T>& values, const VectorIn<Offset>& starts, const VectorIn<Index>& columns,
         std::shared_ptr<const Pattern> pattern, Triangle triangle, bool hermitian, bool conjugate,
         int threads) {
        const Graph rows = as_graph(starts, columns);
        require(rows.size == pattern->size && values.size() == columns.size(),
                "the arrays do not fit the pattern");
        return with_team(threads, [&](Team& team) {
          return std::make_shared<Matrix>(pattern, rows, values.data(), triangle, hermitian,
                                          conjugate, team);
        });
      },
      "values"_a.noconvert(), "starts"_a, "columns"_a, "pattern"_a, "triangle"_a, "hermitian"_a,
      "conjugate"_a, "threads"_a);
}

template <class T>
void bind_matrices(nb::module_& module, const std::string& suffix) {
  bind_dense<T>(module, suffix);
  bind_sparse<T>(module, suffix);
}

}  // namespace rcp::python
