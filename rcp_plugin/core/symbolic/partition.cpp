#include "symbolic/partition.hpp"

#include <algorithm>
#include <utility>

namespace rcp {
namespace {

// A chain starts only when all that hangs on it is done, so that is kept within the limit.
void cut_chains(Partition& partition, const Vector<Index>& parent, const double* cost,
                double limit) {
  const Vector<Index>& top = partition.top;
  const auto count = static_cast<Index>(top.size());
  for (Index first = 0, end = 1; end <= count; ++end) {
    if (end < count && parent[top[end - 1]] == top[end] &&
        cost[top[end]] - cost[top[first]] <= limit)
      continue;
    partition.chain_ends.push_back(first = end);
  }
}

void link_tasks(Partition& partition, const Vector<Index>& parent) {
  const Vector<Index>&top = partition.top, &ends = partition.chain_ends;
  for (int task = 0; task < partition.tasks_and_chains(); ++task) {
    Index lowest = 0, highest = -1;  // of the chain that was linked last
    const auto link = [&](Index node) {
      const Index above = parent[node];
      if (above < 0 || !partition.in_top[above] || (lowest <= above && above <= highest)) return;
      const auto end = std::partition_point(ends.begin(), ends.end(),
                                            [&](Index k) { return top[k - 1] < above; });
      lowest = top[end == ends.begin() ? 0 : end[-1]], highest = top[*end - 1];
      partition.dependences.push_back(
          {task, partition.tasks() + static_cast<int>(end - ends.begin())});
    };
    if (task < partition.tasks())
      partition.for_each_node(task, Direction::kForward, link);
    else
      link(top[ends[task - partition.tasks()] - 1]);
  }
}

}  // namespace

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
  Partition partition{Vector<std::uint8_t>(count), {0}, {}, {}, {}};
  const double limit = costs.total / shares;
  const double* cost = costs.of_node.data();
  double gathered = 0;
  for (Index node = 0; shares > 1 && node < count; ++node) {
    if (cost[node] > limit && costs.children[node] > 0) {
      partition.in_top[node] = true;
      partition.top.push_back(node);
    } else if (parent[node] < 0 || cost[parent[node]] > limit) {
      gathered += cost[node];
      if (gathered < limit / 2 || node + 1 == count) continue;
      partition.bounds.push_back(node + 1);
      gathered = 0;
    }
  }
  partition.bounds.push_back(count);
  if (partition.top.empty()) return partition;
  cut_chains(partition, parent, cost, limit);
  link_tasks(partition, parent);
  return partition;
}

}  // namespace rcp
