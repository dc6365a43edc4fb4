// Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).
#pragma once

#include <vector>

#include "symbolic/graph.hpp"

namespace rcp {

// What the next pivot minimizes.
enum class Score {
  degree,  // its approximate external degree
  fill,    // its approximate fill per variable eliminated (Rothberg and Eisenstat, 1998)
};

// Returns the vertices in order of elimination, those of dense rows last. `weights` holds the
// positive number of variables that each vertex stands for; null means one each.
std::vector<Index> approximate_minimum_degree(const Graph& graph, const Index* weights,
                                              Score score = Score::degree);

}  // namespace rcp
