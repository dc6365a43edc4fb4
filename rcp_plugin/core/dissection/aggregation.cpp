// Heavy-edge matching (Karypis and Kumar, 1998), widened from pairs to groups: a matching leaves
// most edges of a 3D mesh in place, so its coarse graphs together cost several times the fine one.
#include "dissection/aggregation.hpp"

#include <algorithm>

namespace rcp::dissection {
namespace {

// Large groups save most where the graph is largest, and small ones leave refinement more freedom.
constexpr Index kFirstGroupSize = 8, kLaterGroupSize = 4;
constexpr Index kFree = -1;

struct Link {
  float strength;
  Index vertex;
};

}  // namespace

Groups aggregate(const WeightedGraph& graph, Index heaviest, int attempt) {
  Groups groups{Vector<Index>(graph.size(), kFree), 0};
  Vector<Index>& group_of = groups.group_of;
  Vector<Index> group_weights;
  Vector<Link> links;
  const Index group_size = graph.edge_weights.bytes() == 0 ? kFirstGroupSize : kLaterGroupSize;
  // Consecutive vertices lie close together, so that groups formed in turn leave few gaps.
  const Index last = graph.size() - 1;
  Index next = attempt < 2 ? 0 : static_cast<Index>(scrambled(attempt) % graph.size());
  for (Index step = 0; step <= last; ++step, next = next == last ? 0 : next + 1) {
    const Index vertex = attempt % 2 == 0 ? next : last - next;
    if (group_of[vertex] != kFree) continue;
    const auto row = graph.rows[vertex];
    const EdgeWeight* const edge_weights = graph.edge_weights_of(vertex);
    const auto edge_weight = [&](Index k) {
      return edge_weights ? static_cast<float>(edge_weights[k]) : 1.0f;
    };
    if (links.size() < static_cast<std::size_t>(row.size())) links.resize(row.size());
    Index free = 0;
    for (Index k = 0; k < row.size(); ++k) {
      const Index other = row.first[k];
      links[free] = {edge_weight(k) / static_cast<float>(graph.weights[other]), other};
      free += group_of[other] == kFree;
    }

    Index weight = graph.weights[vertex], members = 1;
    for (; free > 0 && members < group_size; --free) {
      const auto strongest =
          std::max_element(links.begin(), links.begin() + free,
                           [](Link a, Link b) { return a.strength < b.strength; });
      const Index other = strongest->vertex;
      if (graph.weights[other] > heaviest - weight) break;
      group_of[other] = groups.count;
      weight += graph.weights[other], ++members;
      *strongest = links[free - 1];
    }

    // A vertex left alone joins a neighbour's group, or else the leaves of a star would never
    // merge.
    Link best{0, kFree};
    for (Index k = 0; members == 1 && k < row.size(); ++k) {
      const Index group = group_of[row.first[k]];
      if (group == kFree || group_weights[group] > heaviest - weight) continue;
      const float strength = edge_weight(k) / static_cast<float>(group_weights[group]);
      if (strength > best.strength) best = {strength, row.first[k]};
    }
    if (best.vertex == kFree) {
      group_of[vertex] = groups.count++;
      group_weights.push_back(weight);
    } else {
      group_of[vertex] = group_of[best.vertex];
      group_weights[group_of[vertex]] += weight;
    }
  }
  return groups;
}

}  // namespace rcp::dissection
