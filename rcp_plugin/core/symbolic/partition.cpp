#include "symbolic/partition.hpp"

#include <utility>

namespace rcp {

SubtreeCosts::SubtreeCosts(const Vector<Index>& parent, Vector<double> own)
    : of_node(std::move(own)), children(parent.size()) {
  const auto count = static_cast<Index>(parent.size());
  // Siblings often come in long runs, whose sum need not pass through memory.
  for (Index first = 0, end = 0; first < count; first = end) {
    const Index above = parent[first];
    double sum = 0;
    for (; end < count && parent[end] == above; ++end) sum += of_node[end];
    (above < 0 ? total : of_node[above]) += sum;
    if (above >= 0) children[above] += end - first;
  }
}

Partition partition_forest(const Vector<Index>& parent, const SubtreeCosts& costs, int shares) {
  const auto count = static_cast<Index>(parent.size());
  Partition partition{Vector<std::uint8_t>(count), {0}};
  const double limit = costs.total / shares;
  const double* cost = costs.of_node.data();
  double gathered = 0;
  for (Index node = 0; shares > 1 && node < count; ++node) {
    if (cost[node] > limit && costs.children[node] > 0) {
      partition.in_top[node] = true;
    } else if (parent[node] < 0 || cost[parent[node]] > limit) {
      gathered += cost[node];
      if (gathered < limit / 2 || node + 1 == count) continue;
      partition.bounds.push_back(node + 1);
      gathered = 0;
    }
  }
  partition.bounds.push_back(count);
  return partition;
}

}  // namespace rcp
