// Loading a stored factorization in little more memory than it will keep, and checking it.
#pragma once

#include <numeric>

#include "bindings/common.hpp"
#include "dense/matrix.hpp"
#include "factor/product.hpp"
#include "factor/validate.hpp"

namespace rcp::python {

// Puts L in the free half of the matrix's array, where a new factorization has it too.
template <class T>
Factor<T> factor_beside(const DenseMatrix<T>& matrix, const VectorIn<T>& values,
                        const VectorIn<Index>& permutation, const VectorIn<T>& diagonal,
                        const VectorIn<T>& below, int planned_threads) {
  const Index size = matrix.size(), root = -1;
  Vector<Index> rows(size);
  std::iota(rows.begin(), rows.end(), 0);
  const FactorArrays<T> in{size,
                           1,
                           &size,
                           &size,
                           &root,
                           rows.data(),
                           data_of(permutation, size),
                           values.data(),
                           {data_of(diagonal, size), data_of(below, size)}};
  validate_supernodes(in, size, values.size());
  const std::shared_ptr<Block> square = matrix.lend_lower_triangle();
  require(square != nullptr, "the matrix has a factor already");
  const auto vectors = std::make_shared<Block>((2 * sizeof(T) + sizeof(Index)) * size);
  const BlockDiagonal<T> d{vectors->as<T>(), vectors->as<T>() + size};
  Index* labels = reinterpret_cast<Index*>(d.below + size);
  std::copy_n(in.d.diagonal, size, d.diagonal);
  std::copy_n(in.d.below, size, d.below);
  std::copy_n(in.permutation, size, labels);
  const auto l = Columns<T>::rectangle(square->as<T>(), DenseMatrix<T>::padded_height(size));
  const T* column = in.values;
  for (Index j = 0; j < size; column += size - j, ++j)
    std::copy_n(column, size - j, l.column(j) + j);

  Factor<T> factor;
  factor.size = size;
  factor.hermitian = matrix.hermitian();
  factor.planned_threads = planned_threads;
  factor.nodes = {{l, labels, size, size, d}};
  factor.parent = {root};
  factor.storage = {square, vectors};
  factor.finish();
  return factor;
}

template <class T>
void bind_stored(nb::module_& module) {
  module.def(
      "dense_matrix_from_lower_rows",
      [](const VectorIn<T>& values, Index size, bool hermitian) {
        const T* rows = data_of(values, trapezoid_entries(size, size));
        return with_team(1, [&](Team& team) {
          return std::make_shared<DenseMatrix<T>>(rows, size, hermitian, team);
        });
      },
      "values"_a.noconvert(), "size"_a, "hermitian"_a);
  module.def("factor_beside", &factor_beside<T>, "matrix"_a, "values"_a.noconvert(),
             "permutation"_a, "diagonal"_a, "below"_a, "planned_threads"_a);
  module.def("sum_terms_of_rows", [](const Factor<T>& factor) {
    const NewArray<double> sums(factor.size);
    without_gil([&] { sum_terms_of_rows(factor, sums.data); });
    return sums.object;
  });
  module.def("multiply_factors", [](const Factor<T>& factor, const VectorIn<double>& x) {
    const NewArray<InDouble<T>> product(factor.size);
    without_gil([&] { multiply_factors(factor, data_of(x, factor.size), product.data); });
    return product.object;
  });
}

}  // namespace rcp::python
