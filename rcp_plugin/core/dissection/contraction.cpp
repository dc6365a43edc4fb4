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
  // Each piece writes its rows one after another. A row has one place to spare, as a neighbour is
  // written before it is known to be new.
  struct Share {
    Offset room, start, entries;
    Index weight;
  };
  const int pieces = thread.pieces(graph.entries, cost::kMatrixGrain);
  Vector<Share> shares(pieces);
  thread.parallel_ranges(0, groups.count, pieces, [&](int piece, Index begin, Index end) {
    Share share{end - begin, 0, 0, 0};
    for (Index group = begin; group < end; ++group) {
      Index weight = 0;
      for (const Index vertex : members.of(group))
        weight += graph.weights[vertex], share.room += graph.rows[vertex].size();
      share.weight += coarse.weights[group] = weight;
    }
    shares[piece] = share;
  });
  Offset room = 0;
  for (Share& share : shares) share.start = std::exchange(room, room + share.room);
  coarse.neighbours = Block(room * sizeof(Index));
  coarse.edge_weights = Block(room * sizeof(EdgeWeight));

  thread.parallel_ranges(0, groups.count, pieces, [&](int piece, Index begin, Index end) {
    Vector<EdgeWeight> sums(groups.count + 1);
    Index* const first_row = coarse.neighbours.as<Index>() + shares[piece].start;
    Index* row = first_row;
    EdgeWeight* row_weights = coarse.edge_weights.as<EdgeWeight>() + shares[piece].start;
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
    shares[piece].entries = row - first_row;
  });
  for (const Share& share : shares)
    coarse.entries += share.entries, coarse.total_weight += share.weight;
  return coarse;
}

}  // namespace rcp::dissection
