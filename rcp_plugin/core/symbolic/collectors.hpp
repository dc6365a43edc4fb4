// Puts a collector, a front with its parent's rows and no pivots, above each run of siblings that
// pass on far more entries than the parent has. They are then summed while they are in the cache,
// by any thread, and do not all wait for the parent at once.
#pragma once

#include <utility>
#include <vector>

#include "symbolic/supernodes.hpp"

namespace rcp {

inline Supernodes with_collectors(Supernodes fronts) {
  constexpr double kLeastReduction = 16;
  constexpr Index kFewestChildren = 64;
  struct Run {
    double passed = 0;
    Index children = 0, latest = -1;
  };
  std::vector<Index> child_count(fronts.count());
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
  std::vector<Run> runs(fronts.count());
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

}  // namespace rcp
