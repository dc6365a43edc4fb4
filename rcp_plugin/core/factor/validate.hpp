// Checks stored arrays for all that the solves rely on, before any is used as an index.
#pragma once

#include <stdexcept>

#include "factor/export.hpp"
#include "runtime/memory.hpp"

namespace rcp {

inline void require_stored(bool condition, const char* fault) {
  if (!condition) throw std::invalid_argument(fault);
}

template <class T>
void validate_supernodes(const FactorArrays<T>& in, Offset row_count, Offset value_count) {
  Vector<Offset> row_starts(in.count + 1);
  Offset values = 0, first = 0;
  for (Index s = 0; s < in.count; first += in.pivots[s++]) {
    const Index size = in.sizes[s], pivots = in.pivots[s];
    require_stored(0 <= pivots && pivots <= size && first + size <= in.size,
                   "a supernode has an impossible size");
    row_starts[s + 1] = row_starts[s] + size;
    values += trapezoid_entries(size, pivots);
    require_stored(row_starts[s + 1] <= row_count, "row indices are missing");
    for (Index i = 0; i < size; ++i) {
      const Index row = in.rows[row_starts[s] + i];
      require_stored(i < pivots ? row == first + i : first + pivots <= row && row < in.size,
                     "a row index is out of place");
    }
    for (Index j = 0; j < pivots; ++j) {
      require_stored(
          in.d.below[first + j] == T{} || (j + 1 < pivots && in.d.below[first + j + 1] == T{}),
          "2x2 pivots overlap");
    }
  }
  require_stored(first == in.size && row_starts.back() == row_count && values == value_count,
                 "the sizes of the supernodes do not add up");

  // In a postorder a node's children are the latest nodes that still lack a parent.
  Vector<Index> orphans, seen_in(in.size, -1);
  for (Index s = 0; s < in.count; ++s) {
    for (Offset e = row_starts[s]; e < row_starts[s + 1]; ++e) seen_in[in.rows[e]] = s;
    for (; !orphans.empty() && in.parent[orphans.back()] == s; orphans.pop_back()) {
      const Index child = orphans.back();
      for (Offset e = row_starts[child] + in.pivots[child]; e < row_starts[child + 1]; ++e) {
        require_stored(seen_in[in.rows[e]] == s, "a supernode has a row that its parent lacks");
      }
    }
    orphans.push_back(s);
  }
  for (const Index root : orphans) {
    require_stored(in.parent[root] == -1 && in.sizes[root] == in.pivots[root],
                   "the supernodes do not form a tree");
  }
  Vector<bool> taken(in.size);
  for (Index j = 0; j < in.size; ++j) {
    const Index label = in.permutation[j];
    require_stored(0 <= label && label < in.size && !taken[label],
                   "the pivot order is no permutation");
    taken[label] = true;
  }
}

}  // namespace rcp
