// Improves a vertex separator by moving one vertex at a time.
#pragma once

#include "dissection/bisection.hpp"
#include "dissection/weighted_graph.hpp"
#include "runtime/team.hpp"

namespace rcp::dissection {

// Never raises the cost. It also grows a bisection from a separator of one vertex and an empty
// side.
void refine(const WeightedGraph& graph, Bisection& bisection, TeamThread& thread);

}  // namespace rcp::dissection
