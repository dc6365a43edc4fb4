// Merges each group of vertices into one.
#pragma once

#include "dissection/weighted_graph.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp::dissection {

// The members of group g are members[starts[g]] up to members[starts[g + 1]], ascending. Those of
// no group follow as group `count`.
struct Members {
  explicit Members(const Groups& groups);
  WeightedGraph::Row of(Index group) const {
    return {members.data() + starts[group], members.data() + starts[group + 1]};
  }

  Vector<Index> starts, members;
};

// Weights of vertices and of edges add up; self-loops and vertices of no group are left out.
WeightedGraph contract(const WeightedGraph& graph, const Groups& groups, TeamThread& thread);

}  // namespace rcp::dissection
