// Adds collectors to a tree: fronts with their parent's rows and no pivots, which only sum the
// contributions of their children.
#pragma once

#include <algorithm>
#include <utility>

#include "runtime/memory.hpp"
#include "symbolic/supernodes.hpp"

namespace rcp {

// Above each run of siblings that pass on far more entries than the parent has. They are then
// summed while they are in the cache, by any thread, and do not all wait for the parent at once.
inline Supernodes with_collectors(Supernodes fronts) {
  constexpr double kLeastReduction = 16;
  constexpr Index kFewestChildren = 64;
  struct Run {
    double passed = 0;
    Index children = 0, latest = -1;
  };
  Vector<Index> child_count(fronts.count());
  bool any_crowded = false;
  for (const Index p : fronts.parent) any_crowded |= p >= 0 && ++child_count[p] > kFewestChildren;
  if (!any_crowded) return fronts;

  Supernodes result{std::move(fronts.order), {0}, {}, {}};
  const auto append = [&](Index end, Index size) {
    result.first.push_back(end), result.size.push_back(size), result.parent.push_back(-1);
    return result.count() - 1;
  };
  // Until a front has its parent, that place holds its elder sibling.
  const auto adopt = [&](Index youngest, Index count, Index parent) {
    while (count-- > 0) youngest = std::exchange(result.parent[youngest], parent);
    return youngest;
  };
  Vector<Run> runs(fronts.count());
  for (Index s = 0; s < fronts.count(); ++s) {
    const Index own = append(fronts.first[s + 1], fronts.size[s]), p = fronts.parent[s];
    for (Index c = runs[s].latest; c >= 0;) c = adopt(c, 1, own);
    if (p < 0) continue;
    Run& run = runs[p];
    result.parent[own] = std::exchange(run.latest, own);
    const double below = fronts.size[s] - fronts.pivots(s), size = fronts.size[p];
    run.passed += below * (below + 1), ++run.children, --child_count[p];
    if (run.children < kFewestChildren || child_count[p] == 0 ||
        run.passed < kLeastReduction * size * (size + 1))
      continue;
    const Index collector = append(fronts.first[s + 1], fronts.size[p]);
    result.parent[collector] = adopt(own, run.children, collector);
    run = {0, 0, collector};
  }
  return result;
}

// Gives the last front, which is left to other ranks, a single child: one block is then passed on
// however many subtrees there are.
inline Supernodes with_last_collector(Supernodes fronts) {
  const Index last = fronts.count() - 1;
  if (std::count(fronts.parent.begin(), fronts.parent.end(), last) < 2) return fronts;
  const Index first = fronts.first[last], size = fronts.size[last];
  fronts.first.insert(fronts.first.begin() + last, first);
  fronts.size.push_back(size);
  fronts.parent.insert(fronts.parent.begin() + last, last + 1);
  return fronts;
}

}  // namespace rcp
