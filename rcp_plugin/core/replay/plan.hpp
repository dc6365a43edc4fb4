// The bottom of the tree as lists: where each entry of L comes from, and where each update goes.
//
// Its nodes have one or two pivots and a few rows below, for which a front would cost far more than
// the arithmetic. So they are eliminated in L itself. The nodes are in the tree's order, and the
// lists have no pointers: a Cursor moves through all of them.
#pragma once

#include <cstdint>

#include "runtime/memory.hpp"
#include "symbolic/partition.hpp"
#include "symbolic/supernodes.hpp"

namespace rcp {

struct AssemblyTree;
struct Pattern;

struct NodeShape {
  std::uint8_t pivots, below;  // no pivots: the node is a front of the top

  Index rows() const { return pivots + below; }
  // The lower triangle of the pivot block, and then the columns below it.
  Index values() const { return (pivots == 1 ? 1 : 3) + pivots * below; }
  Index place(Index row, Index column) const {
    return row < pivots ? row + column : 2 * pivots - 1 + column * below + row - pivots;
  }
  Index updates() const { return below * (below - 1) / 2; }
};

struct Cursor {
  Index node = 0, row = 0, value = 0, target = 0;

  void pass(NodeShape shape) {
    ++node, row += shape.rows(), value += shape.values(), target += shape.updates();
  }
};

// Consecutive subtrees below one front, or below none. They share no sums with any other run.
struct SubtreeRun {
  Index first, end;  // nodes
  Index front;
};
Vector<SubtreeRun> split_into_runs(const Supernodes& nodes);

struct ReplayPlan {
  ReplayPlan(const AssemblyTree& tree, const Pattern& pattern);

  // For each node.
  Vector<NodeShape> shapes;
  Vector<Index> parent;
  // For each row of a replayed node: its label, and the tally that holds its diagonal and noise. A
  // tally serves another row once its own is eliminated, so few are needed.
  Vector<Index> labels, tallies;
  // For each value: its entry of the matrix, or the zero that follows the last.
  Vector<Index> sources;
  // For each pair of a node's rows below, row by row: the value that their product is taken from.
  // Those of two rows of the top come after all the nodes' values.
  Vector<Index> targets;

  // What a run leaves for its front, by the rows of that.
  struct HandedValue {
    Index row, column;
  };
  struct HandedTally {
    Index row, tally;
  };
  Vector<HandedValue> handed_values;
  Vector<HandedTally> handed_tallies;

  struct PlannedRun : SubtreeRun {
    Cursor start;
    Index first_tally, first_handed_value, first_handed_tally;
    Index next_of_front;
  };
  Vector<PlannedRun> runs;  // and one more, at which the last ends

  // The fronts as a forest of their own.
  Vector<Index> top, top_parent, first_run;
  SubtreeCosts top_costs{{}, {}};

  // Of the replayed nodes.
  Offset entries = 0, pivots = 0;
  double flops = 0;

  Index run_count() const { return static_cast<Index>(runs.size()) - 1; }
  Index node_values() const { return static_cast<Index>(sources.size()); }
  Offset all_values() const { return sources.size() + handed_values.size(); }
};

}  // namespace rcp
