// What becomes of a part depends on that part alone, and its place in the order is known as soon as
// it is cut off. So threads may take the parts in any sequence.
#include "dissection/nested_dissection.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>

#include "cost_model.hpp"
#include "dissection/components.hpp"
#include "dissection/contraction.hpp"
#include "dissection/multilevel.hpp"
#include "dissection/similar_rows.hpp"
#include "symbolic/minimum_degree.hpp"

namespace rcp {
namespace dissection {
namespace {

constexpr int kFewestTrials = 3;
// Parts are offered to other threads until they are below this fraction of a thread's share of the
// graph.
constexpr Offset kPartsPerThread = 8;
// For each vertex: what a thread keeps to order leaves, and takes to refine a separator.
constexpr Offset kBytesOfRefining = 8;

using Parts = Vector<Part>;

void append(Parts& parts, Parts more) {
  std::move(more.begin(), more.end(), std::back_inserter(parts));
}

class Dissection {
 public:
  Dissection(const WeightedGraph& graph, DissectionEffort effort, Team& team)
      : graph_(graph), effort_(effort), team_(team), order_(graph.size()), numbers_(team.size()) {}

  Vector<Index> order() {
    std::iota(order_.begin(), order_.end(), 0);
    Parts parts =
        components(graph_, order_, Vector<Side>(graph_.size(), kLeft), kLeft, effort_.leaf_size);
    place(parts, 0);
    team_.for_each_task(1, [&](int, TeamThread& thread) { finish(std::move(parts), thread); });
    return std::move(order_);
  }

 private:
  // Returns the place after the last part.
  static Index place(Parts& parts, Index first) {
    for (Part& part : parts) part.first = first, first += part.size();
    return first;
  }

  // Keeps the largest part, whose data this thread has just written, and offers the others.
  void finish(Parts parts, TeamThread& thread) {
    const Offset small = graph_.size() / (kPartsPerThread * team_.size());
    while (!parts.empty()) {
      std::sort(parts.begin(), parts.end(), [](auto& a, auto& b) { return a.size() < b.size(); });
      Part largest = std::move(parts.back());
      parts.pop_back();
      if (largest.size() > small && team_.size() > 1) offer(std::exchange(parts, {}), thread);
      for (Part& part : parts) finish_alone(std::move(part), thread.alone());
      if (largest.size() <= small) return finish_alone(std::move(largest), thread.alone());
      parts = divide(std::move(largest), thread);
    }
  }

  void offer(Parts parts, TeamThread& thread) {
    // The largest last, since a task finds its place the sooner the more urgent it is.
    for (Part& part : parts) {
      const Index size = part.size();
      const auto single = std::make_shared<Parts>();
      single->push_back(std::move(part));
      thread.add_task(size,
                      [this, single](TeamThread& taker) { finish(std::move(*single), taker); });
    }
  }

  void finish_alone(Part part, TeamThread thread) {
    for (Part& child : divide(std::move(part), thread)) finish_alone(std::move(child), thread);
  }

  // Orders a leaf, or else a separator. Returns the parts that remain.
  Parts divide(Part part, TeamThread& thread) {
    thread.check_interrupt();
    if (!part.is_leaf()) {
      const double share = static_cast<double>(part.graph.total_weight) / graph_.total_weight;
      const int trials =
          std::max(kFewestTrials, static_cast<int>(effort_.trials * std::sqrt(share)));
      const Bisection bisection = bisect(part.graph, trials, share * thread.team_size(), thread);
      if (bisection.weights.is_balanced()) return cut(part, bisection, thread);
    }
    order_leaf(part, numbers_[thread.id()]);
    return {};
  }

  Parts cut(const Part& part, const Bisection& bisection, TeamThread& thread) {
    Parts parts[2];
    thread.parallel_for(2, [&](int side) {
      parts[side] = components(part.graph, part.labels, bisection.sides, static_cast<Side>(side),
                               effort_.leaf_size);
    });
    append(parts[kLeft], std::move(parts[kRight]));
    Index next = place(parts[kLeft], part.first);
    for (Index vertex = 0; vertex < part.size(); ++vertex) {
      if (bisection.sides[vertex] == kSeparator) order_[next++] = part.labels[vertex];
    }
    return std::move(parts[kLeft]);
  }

  // The separators around the leaf count towards its fill (Pellegrini, Roman and Amestoy, 2000).
  void order_leaf(const Part& leaf, Vector<Index>& number) {
    number.resize(graph_.size(), -1);
    Vector<Index> labels = leaf.labels, neighbours, weights;
    Vector<Offset> starts{0};
    for (Index k = 0; k < leaf.size(); ++k) {
      number[labels[k]] = k;
      starts.push_back(starts.back() + graph_.rows[labels[k]].size());
    }
    neighbours.resize(starts.back());
    Index* next = neighbours.data();
    for (const Index label : leaf.labels) {
      for (const Index other : graph_.rows[label]) {
        if (number[other] < 0) {
          number[other] = static_cast<Index>(labels.size());
          labels.push_back(other);
        }
        *next++ = number[other];
      }
    }
    for (const Index label : labels) number[label] = -1, weights.push_back(graph_.weights[label]);
    const Graph rows{leaf.size(), starts.data(), neighbours.data()};
    const auto halo = static_cast<Index>(labels.size()) - leaf.size();
    Index place = leaf.first;
    for (const Index k : minimum_fill_within_halo(rows, halo, weights.data())) {
      order_[place++] = labels[k];
    }
  }

  const WeightedGraph& graph_;
  const DissectionEffort effort_;
  Team& team_;
  Vector<Index> order_;
  Vector<Vector<Index>> numbers_;  // for each thread, of a leaf's vertices; else -1
};

WeightedGraph view_of(const Graph& graph, const Index* weights, TeamThread& thread) {
  WeightedGraph view;
  view.rows.resize(graph.size), view.weights.resize(graph.size);
  const int pieces = thread.pieces(graph.size, cost::kMatrixGrain);
  thread.parallel_ranges(0, graph.size, pieces, [&](int, Index begin, Index end) {
    for (Index v = begin; v < end; ++v) {
      view.rows[v] = {graph.neighbours + graph.starts[v], graph.neighbours + graph.starts[v + 1]};
      view.weights[v] = weights ? weights[v] : 1;
    }
  });
  view.total_weight = weights ? std::accumulate(weights, weights + graph.size, 0) : graph.size;
  view.entries = graph.starts[graph.size];
  return view;
}

}  // namespace
}  // namespace dissection

// The graph's view, its parts and theirs, and the coarser graphs of one part.
Offset dissection_bytes(Offset vertices, Offset entries) { return 120 * vertices + 12 * entries; }

Vector<Index> nested_dissection(const Graph& graph, const Index* weights, DissectionEffort effort,
                                Team& team) {
  using namespace dissection;
  // Helpers coarsen a part in a second way while the first is under way.
  team.fit(3 * dissection_bytes(graph.size, graph.starts[graph.size]) / 2,
           kBytesOfRefining * graph.size);
  const WeightedGraph whole = view_of(graph, weights, team.leader());
  const Groups groups = group_similar_rows(whole, longest_sparse_row(graph.size), team.leader());
  if (groups.count == graph.size) return Dissection(whole, effort, team).order();

  const WeightedGraph compressed = contract(whole, groups, team.leader());
  Vector<Index> group_order = Dissection(compressed, effort, team).order();
  group_order.push_back(groups.count);  // the dense rows
  const Members members(groups);
  Vector<Index> order;
  order.reserve(graph.size);
  for (const Index group : group_order) {
    order.insert(order.end(), members.of(group).first, members.of(group).last);
  }
  return order;
}

}  // namespace rcp
