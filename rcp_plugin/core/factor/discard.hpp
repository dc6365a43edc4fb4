// Sets pivots to zero that have turned out to be rounding error, before the factors are handed out.
// Their columns of L stay, so the other pivots keep their directions.
#pragma once

#include <cstdint>
#include <numeric>

#include "factor/factor.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Exchanges the rows and the columns of the 2x2 pivot at j, within its supernode.
template <class T>
void reverse_pair(const Supernode<T>& node, Index j, bool hermitian) {
  for (Index k = 0; k < j; ++k) std::swap(node.l.column(k)[j], node.l.column(k)[j + 1]);
  std::swap_ranges(node.l.column(j) + j + 2, node.l.column(j) + node.size,
                   node.l.column(j + 1) + j + 2);
  std::swap(node.d.diagonal[j], node.d.diagonal[j + 1]);
  node.d.below[j] = mirrored(node.d.below[j], hermitian);
}

// Takes the first diagonal entry of a 2x2 pivot as a pivot of its own.
template <class T>
void split_pair(const Supernode<T>& node, Index j) {
  const T multiplier = node.d.below[j] * reciprocal(node.d.diagonal[j]);
  for (Index i = j + 1; i < node.size; ++i)
    node.l.column(j)[i] += multiplier * node.l.column(j + 1)[i];
}

// `marked` is in the order of the pivots. Of a 2x2 pivot, a diagonal entry that is not zero may
// stay.
template <class T>
void discard_pivots(Factor<T>& factor, const std::uint8_t* marked) {
  Vector<Index> moved_to(factor.work_rows());
  std::iota(moved_to.begin(), moved_to.end(), 0);
  for (const Supernode<T>& node : factor.nodes) {
    const std::uint8_t* own = marked + node.first;
    for (Index j = 0; j < node.pivots; ++j) {
      if (node.d.below[j] == T{}) {
        if (own[j]) node.d.diagonal[j] = T{};
        continue;
      }
      if (own[j] && !own[j + 1]) {
        reverse_pair(node, j, factor.hermitian);
        const Index place = node.first + j;
        std::swap(moved_to[place], moved_to[place + 1]);
        std::swap(factor.permutation[place], factor.permutation[place + 1]);
      }
      if (own[j] != own[j + 1]) split_pair(node, j);
      if (own[j] && own[j + 1]) node.d.diagonal[j] = T{};
      if (own[j] || own[j + 1]) {
        node.d.diagonal[j + 1] = node.d.below[j] = T{};
        --factor.summary.counts.two_by_two;
      }
      ++j;
    }
  }
  for (Index& row : factor.stand_ins.true_rows) row = moved_to[row];
  for (const Supernode<T>& node : factor.nodes) {
    for (Index i = node.pivots; i < node.size; ++i) node.rows[i] = moved_to[node.rows[i]];
  }
  factor.gather_pivots();
}

}  // namespace rcp
