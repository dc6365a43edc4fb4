// Entries of the inverse that a caller asks for, sorted by the front in which they lie.
#pragma once

#include <numeric>

#include "factor/factor.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Entry e is inv(A)(rows[e], columns[e]), in the rows and the units of the original matrix.
template <class T>
struct InverseEntries {
  Offset count;
  const Index *rows, *columns;
  const double* scale;
  T* values;

  void set(Offset e, T of_scaled_matrix) const {
    values[e] = scaled<T>(of_scaled_matrix, scale[rows[e]], scale[columns[e]]);
  }
};

struct WantedEntries {
  struct InFront {
    Offset entry;
    Index row;  // of the front, or -1 if the front lacks it
    bool is_upper;
  };

  Vector<Index> place;    // of each row among the pivots
  Vector<Offset> starts;  // an entry belongs to the earlier of its two pivots
  Vector<InFront> by_pivot;
  Vector<Offset> outside;               // the entries that lie in no front
  Vector<std::uint8_t> is_node_needed;  // for an entry of its own, or for a child

  template <class T>
  WantedEntries(const Factor<T>& factor, const InverseEntries<T>& entries)
      : place(factor.size),
        starts(factor.size + 2),
        by_pivot(entries.count),
        is_node_needed(factor.nodes.size()) {
    for (Index j = 0; j < factor.size; ++j) place[factor.permutation[j]] = j;
    for (Offset e = 0; e < entries.count; ++e)
      ++starts[std::min(place[entries.rows[e]], place[entries.columns[e]]) + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (Offset e = 0; e < entries.count; ++e) {
      const Index i = place[entries.rows[e]], j = place[entries.columns[e]];
      by_pivot[starts[std::min(i, j) + 1]++] = {e, std::max(i, j), i < j};
    }
    poll_interrupt();
    find_rows_in_fronts(factor);
  }

 private:
  template <class T>
  void find_rows_in_fronts(const Factor<T>& factor) {
    // What other fronts have left here is told from this one's by looking back.
    Vector<Index> row_in_front(factor.size);
    for (std::size_t s = 0; s < factor.nodes.size(); ++s) {
      const Supernode<T>& node = factor.nodes[s];
      const Offset begin = starts[node.first], end = starts[node.first + node.pivots];
      for (Index i = 0; begin < end && i < node.size; ++i)
        row_in_front[factor.true_row(node.rows[i])] = i;
      for (Offset k = begin; k < end; ++k) {
        InFront& wanted = by_pivot[k];
        const Index i = row_in_front[wanted.row];
        const bool is_inside = i < node.size && factor.true_row(node.rows[i]) == wanted.row;
        wanted.row = is_inside ? i : -1;
        if (is_inside)
          is_node_needed[s] = true;
        else
          outside.push_back(wanted.entry);
      }
      if (is_node_needed[s] && factor.parent[s] >= 0) is_node_needed[factor.parent[s]] = true;
    }
  }
};

}  // namespace rcp
