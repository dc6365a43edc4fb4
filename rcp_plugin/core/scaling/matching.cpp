#include "scaling/matching.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <utility>

#include "scaling/assignment.hpp"

namespace rcp {
namespace {

// Read from the bits, as a library call for each entry would cost as much as the matching.
std::int32_t ceil_log2(double magnitude) {
  constexpr int kFractionBits = 52, kBias = 1023;
  const bool is_subnormal = magnitude < std::numeric_limits<double>::min();
  if (is_subnormal) magnitude = std::ldexp(magnitude, kFractionBits);
  std::uint64_t bits;
  std::memcpy(&bits, &magnitude, sizeof bits);
  const auto exponent = static_cast<std::int32_t>((bits - 1) >> kFractionBits) + 1 - kBias;
  return is_subnormal ? exponent - kFractionBits : exponent;
}

// The logarithms of the nonzero entries in the principal submatrix of the rows that `keeps`
// accepts.
template <class Predicate>
WeightMatrix logarithms(const Graph& pattern, const double* magnitudes, Predicate keeps) {
  WeightMatrix matrix;
  matrix.starts.resize(static_cast<std::size_t>(pattern.size) + 1);
  matrix.entries.resize(pattern.starts[pattern.size]);
  Offset count = 0;
  for (Index i = 0; i < pattern.size; ++i) {
    const Offset end = keeps(i) ? pattern.starts[i + 1] : 0;
    for (Offset entry = pattern.starts[i]; entry < end; ++entry) {
      const Index j = pattern.neighbours[entry];
      if (magnitudes[entry] > 0 && keeps(j)) {
        matrix.entries[count++] = {j, ceil_log2(magnitudes[entry])};
      }
    }
    matrix.starts[i + 1] = count;
  }
  matrix.entries.resize(count);
  return matrix;
}

// Half of each row's largest weight, which is one sweep of symmetric equilibration. The duals start
// here and end as near as they can.
Vector<std::int64_t> balanced_duals(const WeightMatrix& matrix) {
  Vector<std::int64_t> duals(matrix.size(), 0);
  for (Index i = 0; i < matrix.size(); ++i) {
    if (matrix.starts[i] == matrix.starts[i + 1]) continue;
    std::int32_t largest = std::numeric_limits<std::int32_t>::min();
    for (const auto& entry : matrix.row(i)) largest = std::max(largest, entry.weight);
    duals[i] = static_cast<std::int64_t>(std::floor(largest / 2.0));
  }
  return duals;
}

bool is_permutation_of_matched_rows(const WeightMatrix& matrix,
                                    const Vector<Index>& column_of_row) {
  for (Index i = 0; i < matrix.size(); ++i) {
    const Index j = column_of_row[i];
    if (j < 0 ? matrix.starts[i] != matrix.starts[i + 1] : column_of_row[j] < 0) return false;
  }
  return true;
}

// Replaces each cycle of the matching by its diagonal entries if they are all as large.
void prefer_diagonal(const WeightMatrix& matrix, Matching& matching) {
  Vector<Index>& next = matching.column_of_row;
  const auto has_tight_diagonal = [&](Index i) {
    const auto [first, last] = matrix.row(i);
    return std::any_of(first, last, [&](const WeightMatrix::Entry& entry) {
      return entry.column == i && entry.weight + 2 * matching.log2_scale[i] == 0;
    });
  };
  Vector<std::uint8_t> is_seen(next.size(), false);
  for (Index start = 0; start < matrix.size(); ++start) {
    if (is_seen[start] || next[start] < 0 || next[start] == start) continue;
    bool is_tie = true;
    for (Index i = start; !is_seen[i]; i = next[i]) {
      is_seen[i] = true;
      is_tie = is_tie && has_tight_diagonal(i);
    }
    for (Index i = start; is_tie && next[i] != i;) i = std::exchange(next[i], i);
  }
}

// No entry joins two unmatched rows, or the matching could grow: they are scaled independently.
void scale_unmatched_rows(const Graph& pattern, const double* magnitudes, Matching& matching) {
  constexpr double kEmpty = std::numeric_limits<double>::lowest();
  for (Index i = 0; i < pattern.size; ++i) {
    if (matching.column_of_row[i] >= 0) continue;
    double largest = kEmpty;
    for (Offset entry = pattern.starts[i]; entry < pattern.starts[i + 1]; ++entry) {
      if (!(magnitudes[entry] > 0)) continue;
      const double other = matching.log2_scale[pattern.neighbours[entry]];
      largest = std::max(largest, ceil_log2(magnitudes[entry]) + other);
    }
    matching.log2_scale[i] = largest == kEmpty ? 0 : -largest;
  }
}

}  // namespace

Matching maximum_product_matching(const Graph& pattern, const double* magnitudes) {
  WeightMatrix matrix = logarithms(pattern, magnitudes, [](Index) { return true; });
  const Vector<std::int64_t> target = balanced_duals(matrix);
  Assignment assignment = solve_assignment(matrix, target);
  // The matched rows of a symmetric matrix span a principal submatrix with a perfect matching, so
  // this runs at most once unless the magnitudes are not symmetric.
  while (!is_permutation_of_matched_rows(matrix, assignment.column_of_row)) {
    const Vector<Index>& column_of_row = assignment.column_of_row;
    matrix = logarithms(pattern, magnitudes, [&](Index i) { return column_of_row[i] >= 0; });
    assignment = solve_assignment(matrix, target);
  }

  Matching matching{std::move(assignment.column_of_row), Vector<double>(pattern.size, 0.0)};
  for (Index i = 0; i < pattern.size; ++i) {
    if (matching.column_of_row[i] < 0) continue;
    const std::int64_t sum = assignment.row_dual[i] + assignment.column_dual[i];
    matching.log2_scale[i] = static_cast<double>(-sum) / 2;
  }
  prefer_diagonal(matrix, matching);
  scale_unmatched_rows(pattern, magnitudes, matching);
  return matching;
}

}  // namespace rcp
