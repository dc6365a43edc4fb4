// Finds a small vertex separator through a sequence of ever coarser graphs.
#pragma once

#include "dissection/bisection.hpp"
#include "dissection/weighted_graph.hpp"
#include "runtime/team.hpp"

namespace rcp::dissection {

// The graph must be connected. The result is balanced unless no such bisection was found, as in a
// clique. `trials` bisections of the coarsest graph compete, and fewer on each finer one.
// `threads` is its share of the team, which changes only the time.
Bisection bisect(const WeightedGraph& graph, int trials, double threads, TeamThread& thread);

}  // namespace rcp::dissection
