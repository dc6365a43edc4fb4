#include "dissection/multilevel.hpp"

#include <algorithm>

#include "dissection/aggregation.hpp"
#include "dissection/contraction.hpp"
#include "dissection/level_sets.hpp"
#include "dissection/refinement.hpp"

namespace rcp::dissection {
namespace {

constexpr Index kCoarsestSize = 200;
// No coarse vertex outweighs this share of the graph, so that a balanced bisection exists.
constexpr double kHeaviestShare = 0.04;
// Coarsening ends when it keeps more than this share of the vertices.
constexpr double kStalledShare = 0.8;
constexpr int kTrialsPerFinalist = 8;
// A sweep is refined, and followed by one from its far end, only if it comes this close in cost.
constexpr double kPromisingRatio = 1.3;
constexpr int kSweeps = 2;

using Candidates = std::vector<Bisection>;

Bisection seeded(const WeightedGraph& graph, Index seed) {
  Bisection bisection{std::vector<Side>(graph.size(), kRight), {seed}, {}};
  bisection.sides[seed] = kSeparator;
  bisection.weights[kSeparator] = graph.weights[seed];
  bisection.weights[kRight] = graph.total_weight - graph.weights[seed];
  return bisection;
}

Bisection projected(const Bisection& coarse, const std::vector<Index>& group_of) {
  Bisection fine{std::vector<Side>(group_of.size()), {}, coarse.weights};
  for (Index vertex = 0; vertex < static_cast<Index>(group_of.size()); ++vertex) {
    fine.sides[vertex] = coarse.sides[group_of[vertex]];
    if (fine.sides[vertex] == kSeparator) fine.separator.push_back(vertex);
  }
  return fine;
}

// Candidates of equal cost are as a rule the same, so one of them is enough.
void keep_best(Candidates& candidates, std::size_t count) {
  const auto cost = [](const Bisection& bisection) { return bisection.weights.cost(); };
  std::stable_sort(candidates.begin(), candidates.end(),
                   [&](const auto& a, const auto& b) { return cost(a) < cost(b); });
  const auto end = std::unique(candidates.begin(), candidates.end(),
                               [&](const auto& a, const auto& b) { return cost(a) == cost(b); });
  candidates.resize(std::min<std::size_t>(count, end - candidates.begin()));
}

// Refines the best `count` bisections of the next coarser graph, where twice as many were refined.
Candidates candidates_for(const WeightedGraph& graph, int count, int trials, TeamThread& thread) {
  thread.check_interrupt();
  Groups groups;
  if (graph.size() > kCoarsestSize) {
    groups = aggregate(graph, static_cast<Index>(kHeaviestShare * graph.total_weight));
  }
  Candidates candidates;
  if (groups.count == 0 || groups.count > kStalledShare * graph.size()) {
    for (int trial = 0; trial < trials; ++trial) {
      candidates.push_back(seeded(graph, static_cast<Index>(scrambled(trial) % graph.size())));
    }
  } else {
    candidates = candidates_for(contract(graph, groups, thread), 2 * count, trials, thread);
    keep_best(candidates, count);
    for (Bisection& candidate : candidates) candidate = projected(candidate, groups.group_of);
  }
  thread.parallel_for(static_cast<int>(candidates.size()),
                      [&](int k) { refine(graph, candidates[k], thread); });
  return candidates;
}

}  // namespace

Bisection bisect(const WeightedGraph& graph, int trials, TeamThread& thread) {
  Candidates candidates =
      candidates_for(graph, std::max(1, trials / kTrialsPerFinalist), trials, thread);
  keep_best(candidates, 1);
  Index root = graph.size() - 1;  // the farthest from vertex 0, if numbered breadth first
  for (int k = 0; k < kSweeps; ++k) {
    Sweep sweep = sweep_from(graph, root);
    root = sweep.farthest;
    const double ratio = sweep.best.weights.cost() / candidates[0].weights.cost();
    if (ratio > kPromisingRatio) break;
    refine(graph, sweep.best, thread);
    candidates.push_back(std::move(sweep.best));
    keep_best(candidates, 1);
  }
  return std::move(candidates.front());
}

}  // namespace rcp::dissection
