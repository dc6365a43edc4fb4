// Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).
#pragma once

#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// What the next pivot minimizes.
enum class Score {
  degree,  // its approximate external degree
  fill,    // its approximate fill per variable eliminated (Rothberg and Eisenstat, 1998)
};

// Returns the vertices in order of elimination, those of dense rows last. `weights` holds the
// positive number of variables that each vertex stands for; null means one each.
Vector<Index> approximate_minimum_degree(const Graph& graph, const Index* weights,
                                         Score score = Score::degree);

// The same by Score::fill for a part of a graph. Its rows need not be sorted, and may name `halo`
// further vertices, which have weights but no rows: they count as fill, and are not ordered.
Vector<Index> minimum_fill_within_halo(const Graph& part, Index halo, const Index* weights);

// A longer row is dense, and is best eliminated last.
Offset longest_sparse_row(Index size);

}  // namespace rcp
