// Nested dissection (George, 1973): a separator is eliminated after the parts that it separates.
#pragma once

#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

struct DissectionEffort {
  Index leaf_size;  // a part of at most this many vertices is ordered by minimum fill
  int trials;       // the separators tried for the whole graph; smaller parts try fewer
};

// Returns the vertices in order of elimination, the same for any team, those of dense rows last.
// Every row must hold its diagonal. `weights` is as for approximate_minimum_degree().
Vector<Index> nested_dissection(const Graph& graph, const Index* weights, DissectionEffort effort,
                                Team& team);

// About the most that it takes on one thread.
Offset dissection_bytes(Offset vertices, Offset entries);

}  // namespace rcp
