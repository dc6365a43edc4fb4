#include "dissection/contraction.hpp"

#include <numeric>
#include <utility>

#include "cost_model.hpp"

namespace rcp::dissection {

Members::Members(const Groups& groups) : starts(groups.count + 3), members(groups.group_of.size()) {
  for (const Index group : groups.group_of) ++starts[group + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Index vertex = 0;
  for (const Index group : groups.group_of) members[starts[group + 1]++] = vertex++;
}

WeightedGraph contract(const WeightedGraph& graph, const Groups& groups, TeamThread& thread) {
  const Members members(groups);
  const Index* const group_of = groups.group_of.data();
  WeightedGraph coarse;
  coarse.rows.resize(groups.count);
  coarse.weights.resize(groups.count);
  // A row has one place to spare, as a neighbour is written before it is known to be new.
  Vector<Offset> room(groups.count + 1);
  for (Index group = 0; group < groups.count; ++group) {
    room[group + 1] = room[group] + 1;
    for (const Index vertex : members.of(group)) {
      coarse.weights[group] += graph.weights[vertex];
      room[group + 1] += graph.rows[vertex].size();
    }
    coarse.total_weight += coarse.weights[group];
  }
  coarse.neighbours = Block(room.back() * sizeof(Index));
  coarse.edge_weights = Block(room.back() * sizeof(EdgeWeight));

  const int pieces = thread.pieces(graph.entries, cost::kMatrixGrain);
  thread.parallel_ranges(0, groups.count, pieces, [&](int, Index begin, Index end) {
    Vector<EdgeWeight> sums(groups.count + 1);
    Index* row = coarse.neighbours.as<Index>() + room[begin];
    EdgeWeight* row_weights = coarse.edge_weights.as<EdgeWeight>() + room[begin];
    for (Index group = begin; group < end; ++group) {
      sums[group] = sums[groups.count] = 1;  // so that neither passes for a new neighbour
      Index length = 0;
      const auto add = [&](Index neighbour, EdgeWeight weight) {
        const Index other = group_of[neighbour];
        row[length] = other;
        length += sums[other] == 0;
        sums[other] += weight;
      };
      for (const Index vertex : members.of(group)) {
        if (const EdgeWeight* weight = graph.edge_weights_of(vertex)) {
          for (const Index neighbour : graph.rows[vertex]) add(neighbour, *weight++);
        } else {
          for (const Index neighbour : graph.rows[vertex]) add(neighbour, 1);
        }
      }
      sums[group] = 0;
      for (Index k = 0; k < length; ++k) row_weights[k] = std::exchange(sums[row[k]], 0);
      coarse.rows[group] = {row, row + length};
      row += length, row_weights += length;
    }
  });
  for (const auto& row : coarse.rows) coarse.entries += row.size();
  return coarse;
}

}  // namespace rcp::dissection
