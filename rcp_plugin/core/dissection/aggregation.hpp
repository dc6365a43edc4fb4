// Chooses the vertices that become one in the next coarser graph.
#pragma once

#include "dissection/weighted_graph.hpp"

namespace rcp::dissection {

// Small connected groups along the heaviest edges, none of which grows beyond `heaviest`.
Groups aggregate(const WeightedGraph& graph, Index heaviest);

}  // namespace rcp::dissection
