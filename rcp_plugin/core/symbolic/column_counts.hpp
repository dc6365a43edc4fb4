// The column counts of a Cholesky factor in nearly linear time (Gilbert, Ng and Peyton, 1994).
#pragma once

#include "runtime/memory.hpp"
#include "symbolic/elimination_tree.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// The entries in each column of L, the diagonal included, in the numbering of the postordered tree.
Vector<Index> column_counts(const Graph& graph, const EliminationTree& tree, TeamThread& thread);

}  // namespace rcp
