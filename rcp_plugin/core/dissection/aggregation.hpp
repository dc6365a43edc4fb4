// Chooses the vertices that become one in the next coarser graph.
#pragma once

#include "dissection/weighted_graph.hpp"

namespace rcp::dissection {

// Small connected groups along the heaviest edges, none of which grows beyond `heaviest`. Each
// attempt visits the vertices in another sequence, and so forms other groups.
Groups aggregate(const WeightedGraph& graph, Index heaviest, int attempt);

}  // namespace rcp::dissection
