// The sparse assignment problem with integer weights.
#pragma once

#include <cstdint>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// A square matrix of weights in compressed rows.
struct WeightMatrix {
  struct Entry {
    Index column;
    std::int32_t weight;
  };
  struct Row {
    const Entry* first;
    const Entry* last;
    const Entry* begin() const { return first; }
    const Entry* end() const { return last; }
  };

  Vector<Offset> starts;
  Vector<Entry> entries;

  Index size() const { return static_cast<Index>(starts.size() - 1); }
  Row row(Index i) const { return {entries.data() + starts[i], entries.data() + starts[i + 1]}; }
};

// row_dual[i] + column_dual[j] >= weight(i, j), with equality on matched entries.
struct Assignment {
  Vector<Index> column_of_row;  // -1 if unmatched
  Vector<std::int64_t> row_dual, column_dual;
};

// A matching of the largest size. If it matches every row that has entries, and the pattern is
// symmetric, it has the largest weight, and the row duals are the largest that do not exceed
// `target`, which is also the first guess at the column duals.
Assignment solve_assignment(const WeightMatrix& matrix, const Vector<std::int64_t>& target);

}  // namespace rcp
