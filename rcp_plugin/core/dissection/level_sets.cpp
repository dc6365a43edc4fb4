#include "dissection/level_sets.hpp"

#include <utility>

namespace rcp::dissection {
namespace {

class Search {
 public:
  Search(Index size, Index root) : queue_(size + 1), sides_(size, kRight) {
    queue_[0] = root;
    sides_[root] = kSeparator;
  }

  Index found() const { return found_; }
  Index vertex(Index k) const { return queue_[k]; }

  void visit(WeightedGraph::Row neighbours) {
    // Without a branch: whether a neighbour is new is unpredictable.
    Index found = found_;
    for (const Index other : neighbours) {
      queue_[found] = other;
      found += std::exchange(sides_[other], kSeparator) == kRight;
    }
    found_ = found;
  }

 private:
  UnsetVector<Index> queue_;
  Vector<Side> sides_;
  Index found_ = 1;
};

}  // namespace

Sweep sweep_from(const WeightedGraph& graph, Index root) {
  Search search(graph.size(), root);
  SideWeights best{{0, graph.total_weight, 0}};
  double least_cost = best.cost();
  Index visited_weight = 0, found_weight = 0, best_visited = 0, best_found = 0;
  for (Index visited = 0, found = 0; search.found() < graph.size();) {
    const Index vertex = search.vertex(visited++);
    search.visit(graph.rows[vertex]);
    visited_weight += graph.weights[vertex];
    while (found < search.found()) found_weight += graph.weights[search.vertex(found++)];
    const SideWeights weights{
        {visited_weight, graph.total_weight - found_weight, found_weight - visited_weight}};
    if (const double cost = weights.cost(); cost < least_cost) {
      least_cost = cost, best = weights, best_visited = visited, best_found = found;
    }
  }
  Bisection bisection{Vector<Side>(graph.size(), kRight), {}, best};
  for (Index k = 0; k < best_visited; ++k) bisection.sides[search.vertex(k)] = kLeft;
  for (Index k = best_visited; k < best_found; ++k) {
    bisection.sides[search.vertex(k)] = kSeparator;
    bisection.separator.push_back(search.vertex(k));
  }
  return {std::move(bisection), search.vertex(graph.size() - 1)};
}

Vector<Index> level_widths(const Graph& graph, Index root) {
  Search search(graph.size, root);
  Vector<Index> widths;
  for (Index k = 0; k < search.found();) {
    widths.push_back(search.found() - k);
    for (const Index end = search.found(); k < end; ++k) {
      const Offset* const start = graph.starts + search.vertex(k);
      search.visit({graph.neighbours + start[0], graph.neighbours + start[1]});
    }
  }
  return widths;
}

}  // namespace rcp::dissection
