// A factorization as plain arrays, and back.
#pragma once

#include "factor/factor.hpp"

namespace rcp {

// Independent of padding, packing and threads.
template <class T>
struct FactorArrays {
  Index size, count;
  const Index *sizes, *pivots, *parent;  // for each supernode
  const Index* rows;                     // places in the pivot order, supernode after supernode
  const Index* permutation;
  const T* values;  // down each column from its diagonal
  BlockDiagonal<const T> d;
};

template <class T>
void export_supernodes(const Factor<T>& factor, Index* sizes, Index* pivots, Index* parent,
                       Index* rows, T* values) {
  std::copy(factor.parent.begin(), factor.parent.end(), parent);
  for (const Supernode<T>& node : factor.nodes) {
    *sizes++ = node.size;
    *pivots++ = node.pivots;
    for (Index i = 0; i < node.size; ++i) *rows++ = factor.true_row(node.rows[i]);
    for (Index j = 0; j < node.pivots; ++j) {
      values = std::copy(node.l.column(j) + j, node.l.column(j) + node.size, values);
    }
  }
}

// Compressed columns of L, whose rows are not sorted.
template <class T>
void export_columns(const Factor<T>& factor, Offset* starts, Index* rows, T* values) {
  Offset entry = *starts++ = 0;
  for (const Supernode<T>& node : factor.nodes) {
    for (Index j = 0; j < node.pivots; *starts++ = entry, ++j) {
      const T* column = node.l.column(j);
      for (Index i = j; i < node.size; ++i, ++entry) {
        rows[entry] = factor.true_row(node.rows[i]);
        values[entry] = column[i];
      }
    }
  }
}

// L as a column-major square array.
template <class T>
void export_dense(const Factor<T>& factor, T* out) {
  for (const Supernode<T>& node : factor.nodes) {
    for (Index j = 0; j < node.pivots; ++j, out += factor.size) {
      std::fill_n(out, factor.size, T{});
      const T* column = node.l.column(j);
      for (Index i = j; i < node.size; ++i) out[factor.true_row(node.rows[i])] = column[i];
    }
  }
}

// The arrays must have passed validate_supernodes().
template <class T>
Factor<T> import_supernodes(FactorArrays<T> in, bool hermitian, int planned_threads) {
  const Index size = in.size, count = in.count;
  // As in a factorization, only long columns are worth aligning.
  const auto start_of = [&](Index s, Offset used) {
    return in.sizes[s] > 8 * kStrip ? (used + kStrip - 1) & -Offset{kStrip} : used;
  };
  Offset values = 2 * Offset{size}, rows = 0;
  for (Index s = 0; s < count; ++s) {
    values = start_of(s, values) + Columns<T>::packed_size(in.sizes[s], in.pivots[s]);
    rows += in.sizes[s];
  }
  values += kStrip;
  Factor<T> factor;
  factor.nodes.reserve(count);
  factor.size = size;
  factor.hermitian = hermitian;
  factor.planned_threads = planned_threads;
  factor.parent.assign(in.parent, in.parent + count);
  factor.storage = {std::make_shared<Block>(sizeof(T) * values),
                    std::make_shared<Block>(sizeof(Index) * rows)};
  T* const base = factor.storage[0]->template as<T>();
  Index* labels = factor.storage[1]->template as<Index>();
  std::fill_n(base, values, T{});
  BlockDiagonal<T> own_d{base, base + size};
  std::copy_n(in.d.diagonal, size, own_d.diagonal);
  std::copy_n(in.d.below, size, own_d.below);
  Offset used = 2 * Offset{size};
  for (Index s = 0; s < count; ++s) {
    used = start_of(s, used);
    const Supernode<T> node{Columns<T>::packed(base + used, in.sizes[s]), labels, in.sizes[s],
                            in.pivots[s], own_d};
    for (Index i = 0; i < node.size; ++i) *labels++ = in.permutation[*in.rows++];
    for (Index j = 0; j < node.pivots; in.values += node.size - j, ++j) {
      std::copy_n(in.values, node.size - j, node.l.column(j) + j);
    }
    used += Columns<T>::packed_size(node.size, node.pivots);
    own_d = {own_d.diagonal + node.pivots, own_d.below + node.pivots};
    factor.nodes.push_back(node);
  }
  factor.finish();
  return factor;
}

}  // namespace rcp
