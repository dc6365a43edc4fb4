// inv(L) B for a unit lower triangular L and a B that are both in compressed columns.
#pragma once

#include <functional>
#include <queue>

#include "index.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

template <class T>
struct SparseColumns {
  Vector<Offset> starts{0};
  Vector<Index> rows;
  Vector<T> values;
};

template <class T>
SparseColumns<T> solve_sparse_lower(const Graph& l, const T* l_values, const Graph& b,
                                    const T* b_values) {
  SparseColumns<T> x;
  Vector<T> column(l.size);
  Vector<bool> is_pending(l.size);
  std::priority_queue<Index, Vector<Index>, std::greater<>> pending;
  const auto add = [&](Index i, T value) {
    if (!is_pending[i]) pending.push(i);
    is_pending[i] = true;
    column[i] += value;
  };
  for (Index c = 0; c < b.size; ++c) {
    poll_interrupt();
    for (Offset e = b.starts[c]; e < b.starts[c + 1]; ++e) add(b.neighbours[e], b_values[e]);
    while (!pending.empty()) {
      const Index j = pending.top();
      const T known = column[j];
      pending.pop();
      column[j] = T{};
      is_pending[j] = false;
      if (known == T{}) continue;
      x.rows.push_back(j);
      x.values.push_back(known);
      for (Offset e = l.starts[j]; e < l.starts[j + 1]; ++e) {
        if (l.neighbours[e] != j && l_values[e] != T{}) add(l.neighbours[e], -l_values[e] * known);
      }
    }
    x.starts.push_back(static_cast<Offset>(x.rows.size()));
  }
  return x;
}

}  // namespace rcp
