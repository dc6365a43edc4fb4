#include "symbolic/partition.hpp"

#include <numeric>

namespace rcp {

Partition partition_forest(const std::vector<Index>& parent, std::vector<double> cost, int shares) {
  const auto count = static_cast<Index>(parent.size());
  Partition partition{std::vector<std::uint8_t>(count), {0}};
  if (shares > 1) {
    const double limit = std::accumulate(cost.begin(), cost.end(), 0.0) / shares;
    for (Index node = 0; node < count; ++node) {
      if (parent[node] < 0) continue;
      cost[parent[node]] += cost[node];
      partition.in_top[parent[node]] = cost[parent[node]] > limit;
    }
    double gathered = 0;
    for (Index node = 0; node + 1 < count; ++node) {
      if (partition.in_top[node] || (parent[node] >= 0 && !partition.in_top[parent[node]]))
        continue;
      gathered += cost[node];
      if (gathered < limit / 2) continue;
      partition.bounds.push_back(node + 1);
      gathered = 0;
    }
  }
  partition.bounds.push_back(count);
  return partition;
}

}  // namespace rcp
