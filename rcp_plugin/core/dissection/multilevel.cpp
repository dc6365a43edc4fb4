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
// Another coarsening saves some hundredths of the flops, which grow as the separator's cube. It is
// tried if that cube is this multiple of the entries that all attempts so far have passed over.
constexpr double kCubePerEntry = 700;
// A sweep is refined, and followed by one from its far end, only if it comes this close in cost.
constexpr double kPromisingRatio = 1.3;
constexpr int kSweeps = 2;
constexpr double kThreadsToSpare = 2;

using Candidates = Vector<Bisection>;

Bisection seeded(const WeightedGraph& graph, Index seed) {
  Bisection bisection{Vector<Side>(graph.size(), kRight), {seed}, {}};
  bisection.sides[seed] = kSeparator;
  bisection.weights[kSeparator] = graph.weights[seed];
  bisection.weights[kRight] = graph.total_weight - graph.weights[seed];
  return bisection;
}

Bisection projected(const Bisection& coarse, const Vector<Index>& group_of) {
  Bisection fine{Vector<Side>(group_of.size()), {}, coarse.weights};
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
Candidates candidates_for(const WeightedGraph& graph, int count, int trials, int attempt,
                          TeamThread& thread) {
  thread.check_interrupt();
  Groups groups;
  if (graph.size() > kCoarsestSize) {
    groups = aggregate(graph, static_cast<Index>(kHeaviestShare * graph.total_weight), attempt);
  }
  Candidates candidates;
  if (groups.count == 0 || groups.count > kStalledShare * graph.size()) {
    for (int trial = 0; trial < trials; ++trial) {
      candidates.push_back(
          seeded(graph, static_cast<Index>(scrambled(attempt * trials + trial) % graph.size())));
    }
  } else {
    candidates =
        candidates_for(contract(graph, groups, thread), 2 * count, trials, attempt, thread);
    keep_best(candidates, count);
    for (Bisection& candidate : candidates) candidate = projected(candidate, groups.group_of);
  }
  thread.parallel_for(static_cast<int>(candidates.size()),
                      [&](int k) { refine(graph, candidates[k], thread); });
  return candidates;
}

// The sweeps, each from the far end of the one before, made when they are first needed.
class Sweeps {
 public:
  explicit Sweeps(const WeightedGraph& graph) : graph_(graph) {}

  double unrefined_cost(int k) {
    for (; made_ <= k; ++made_) {
      // The last vertex is the farthest from the first, if they are numbered breadth first.
      sweeps_[made_] = sweep_from(graph_, made_ ? sweeps_[made_ - 1].farthest : graph_.size() - 1);
      costs_[made_] = sweeps_[made_].best.weights.cost();
    }
    return costs_[k];
  }

  Bisection& bisection(int k) { return sweeps_[k].best; }

 private:
  const WeightedGraph& graph_;
  Sweep sweeps_[kSweeps];
  double costs_[kSweeps];
  int made_ = 0;
};

}  // namespace

Bisection bisect(const WeightedGraph& graph, int trials, double threads, TeamThread& thread) {
  Bisection best;
  const auto offer = [&](Bisection& other) {
    if (best.sides.empty() || other.weights.cost() < best.weights.cost()) best = std::move(other);
  };
  const auto attempt = [&](int number) {
    for (Bisection& found : candidates_for(graph, 1, trials, number, thread)) offer(found);
  };
  const auto is_worth_attempt = [&](int number) {
    const double separator = best.weights[kSeparator];
    return separator * separator * separator >= kCubePerEntry * number * graph.entries;
  };
  // Threads that would be idle work ahead, on what may turn out not to be needed.
  TeamThread alone = thread.alone();
  Sweeps sweeps(graph);
  thread.in_background(
      threads > 1, [&](int) { sweeps.unrefined_cost(threads > kThreadsToSpare ? kSweeps - 1 : 0); },
      [&] { attempt(0); });

  for (int k = 0; k < kSweeps; ++k) {
    if (sweeps.unrefined_cost(k) > kPromisingRatio * best.weights.cost()) break;
    refine(graph, sweeps.bisection(k), thread);
    offer(sweeps.bisection(k));
  }

  if (!is_worth_attempt(1)) return best;
  Candidates third;
  const auto make_third = [&](TeamThread& maker) {
    third = candidates_for(graph, 1, trials, 2, maker);
  };
  thread.in_background(
      threads > 1 && is_worth_attempt(2), [&](int) { make_third(alone); }, [&] { attempt(1); });
  if (!is_worth_attempt(2)) return best;
  if (third.empty()) make_third(thread);
  for (Bisection& found : third) offer(found);
  return best;
}

}  // namespace rcp::dissection
