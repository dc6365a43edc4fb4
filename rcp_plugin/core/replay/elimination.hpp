// Eliminates nodes by the lists of a ReplayPlan, for as long as their pivots pass the tests.
#pragma once

#include "dense/noise.hpp"
#include "multifrontal/contribution.hpp"
#include "replay/plan.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// What the pivots so far have added to a row.
template <class T>
struct Tally {
  T noise[kNoiseRows], diagonal;
};

struct ReplayCounts {
  PivotCounts counts;
  Offset positive = 0;
  double largest_pivot = 0, largest_entry = 0;
};

template <class T>
struct Replay {
  const ReplayPlan& plan;
  const T* matrix;
  const double* scale;
  const PivotSettings& settings;
  // Until a node is eliminated, its values are the updates that it has received.
  T* values;
  Tally<T>* tallies;

  void clear(Index run) const;
  // Stops at node `end`, or before that at one which needs a front.
  void eliminate(Cursor& at, Index end, ReplayCounts& totals) const;

  // These add to the list what a front must be given: that of a node, or one of the top.
  void take_node(Cursor at, Vector<Addend<T>>& addends) const;
  void take_handed(Index run, Vector<Addend<T>>& addends) const;
  // The way back, for a node's front that has delayed nothing.
  void give_back(Cursor at, const Contribution<T>& passed) const;
};

}  // namespace rcp
