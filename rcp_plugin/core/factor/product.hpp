// L D L^H times a vector, in double precision: what stored factors are checked by.
#pragma once

#include "factor/factor.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T>
using InDouble = std::conditional_t<kIsComplex<T>, std::complex<double>, double>;

// Calls work(node, own) with the entries of `values` in each supernode's rows made contiguous.
template <class T, class Value, class Work>
void for_each_gathered(const Factor<T>& factor, Value* values, Work work) {
  Vector<Value> own;
  for (const Supernode<T>& node : factor.nodes) {
    own.resize(node.size);
    for (Index i = 0; i < node.size; ++i) own[i] = values[factor.true_row(node.rows[i])];
    work(node, own.data());
    for (Index i = 0; i < node.size; ++i) values[factor.true_row(node.rows[i])] = own[i];
  }
}

// The squared moduli of L times the row sums of |D|. The root of sums[i] sums[j] bounds the terms
// that make up entry (i, j) of the product. All vectors here are in the order of the pivots.
template <class T>
void sum_terms_of_rows(const Factor<T>& factor, double* sums) {
  std::fill_n(sums, factor.size, 0.0);
  for_each_gathered(factor, sums, [&](const Supernode<T>& node, double* own) {
    for (Index j = 0; j < node.pivots; ++j) {
      const double pivot = double{std::abs(node.d.diagonal[j])} + std::abs(node.d.below[j]) +
                           (j > 0 ? std::abs(node.d.below[j - 1]) : 0);
      const T* column = node.l.column(j);
      for (Index i = j; i < node.size; ++i)
        own[i] += squared_modulus(InDouble<T>(column[i])) * pivot;
    }
  });
}

// For a real x.
template <class T>
void multiply_factors(const Factor<T>& factor, const double* x, InDouble<T>* product) {
  using Wide = InDouble<T>;
  std::fill_n(product, factor.size, Wide{});
  Vector<double> gathered;
  for_each_gathered(factor, product, [&](const Supernode<T>& node, Wide* own) {
    gathered.resize(node.size);
    for (Index i = 0; i < node.size; ++i) gathered[i] = x[factor.true_row(node.rows[i])];
    const auto dot = [&](Index j) {
      const T* column = node.l.column(j);
      Wide sums[4] = {};  // Several, so that an addition need not wait for the one before.
      Index i = j;
      for (; i + 4 <= node.size; i += 4) {
        for (int k = 0; k < 4; ++k) sums[k] += Wide(column[i + k]) * gathered[i + k];
      }
      for (; i < node.size; ++i) sums[0] += Wide(column[i]) * gathered[i];
      return mirrored(sums[0] + sums[1] + sums[2] + sums[3], factor.hermitian);
    };
    const auto add = [&](Index j, Wide weight) {
      const T* column = node.l.column(j);
      for (Index i = j; i < node.size; ++i) own[i] += Wide(column[i]) * weight;
    };
    for (Index j = 0; j < node.pivots; ++j) {
      const Wide first = dot(j), pivot(node.d.diagonal[j]), below(node.d.below[j]);
      if (below == Wide{}) {
        add(j, pivot * first);
        continue;
      }
      const Wide second = dot(j + 1);
      add(j, pivot * first + mirrored(below, factor.hermitian) * second);
      ++j;
      add(j, below * first + Wide(node.d.diagonal[j]) * second);
    }
  });
}

}  // namespace rcp
