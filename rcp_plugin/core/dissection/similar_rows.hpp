// Finds the unknowns that share a node of a mesh, even where dropped zeros make their rows differ.
#pragma once

#include "dissection/weighted_graph.hpp"
#include "runtime/team.hpp"

namespace rcp::dissection {

// Groups adjacent vertices whose rows are nearly the same. Those with more than `longest` entries
// join no group. The rows must be sorted and hold their own vertex.
Groups group_similar_rows(const WeightedGraph& graph, Offset longest, TeamThread& thread);

}  // namespace rcp::dissection
