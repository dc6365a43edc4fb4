// A symmetric sparsity pattern: both triangles and the whole diagonal, by sorted rows.
#pragma once

#include "index.hpp"
#include "input_check.hpp"
#include "runtime/team.hpp"
#include "runtime/unset_vector.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

enum class RowOrder { kCanonical, kUnsorted, kInvalid };

// Whether compressed rows stay within `capacity` entries and the matrix, and strictly ascend.
RowOrder inspect_rows(const Graph& rows, Offset capacity);

// Rows that gave one triangle of a pattern. New values mostly come in the very same rows, and are
// then spread over both triangles without a search.
struct GivenTriangle {
  Triangle triangle = Triangle::kWhole;  // if there are no such rows
  Vector<Offset> starts;
  Vector<Index> columns;
  // For each entry of the pattern, its place in these rows; -1 on a diagonal that they lack.
  Vector<Index> source;

  bool is(const Graph& rows, Triangle part) const;
  Offset bytes() const;
};

struct Pattern {
  Index size = 0;
  UnsetVector<Offset> starts, diagonal;
  UnsetVector<Index> columns;
  // The entry across the diagonal from entry e is starts[columns[e]] + mirror[e].
  UnsetVector<Index> mirror;
  GivenTriangle given;

  // The union of canonical rows, cut to the triangle, with their transpose and the diagonal.
  Pattern(const Graph& rows, Triangle triangle, TeamThread& thread);

  Graph graph() const { return {size, starts.data(), columns.data()}; }
  Offset entries() const { return starts.back(); }

 private:
  void copy_with_diagonal(const Graph& rows, TeamThread& thread);
  void unite_with_transpose(const Graph& rows, Triangle triangle, TeamThread& thread);
  bool link_mirrors(TeamThread& thread);
  void remember(const Graph& rows, Triangle triangle);
};

// The pattern with the vertices of each group merged into one; those of a negative group go.
Pattern quotient(const Pattern& pattern, const Index* group_of, Index groups, TeamThread& thread);

inline bool in_triangle(Triangle triangle, Index row, Index column) {
  return triangle == Triangle::kWhole ||
         (triangle == Triangle::kLower ? column <= row : column >= row);
}

}  // namespace rcp
