#include "dissection/components.hpp"

#include <algorithm>
#include <utility>

namespace rcp::dissection {
namespace {

constexpr Index kUnseen = -1, kOutside = -2;

// A copy of rows that lie one after another, for a graph of its own.
void own_rows(WeightedGraph& graph) {
  const Index* const old = graph.rows.front().first;
  graph.neighbours = Block(graph.entries * sizeof(Index));
  Index* const fresh = graph.neighbours.as<Index>();
  std::copy_n(old, graph.entries, fresh);
  for (auto& row : graph.rows) row = {fresh + (row.first - old), fresh + (row.last - old)};
}

}  // namespace

Vector<Part> components(const WeightedGraph& graph, const Vector<Index>& labels,
                        const Vector<Side>& sides, Side side, Index leaf_size) {
  Vector<Index> number(graph.size(), kOutside), members;
  members.reserve(std::count(sides.begin(), sides.end(), side));
  Offset room = 1;  // one to spare: a neighbour is written before it is known to stay
  for (Index vertex = 0; vertex < graph.size(); ++vertex) {
    if (sides[vertex] != side) continue;
    number[vertex] = kUnseen;
    members.push_back(vertex);
    room += graph.rows[vertex].size();
  }
  Vector<Part> parts;
  Part leaf;
  if (members.size() <= static_cast<std::size_t>(leaf_size)) {
    for (const Index vertex : members) leaf.labels.push_back(labels[vertex]);
    members.clear();
  }

  Block neighbours(members.empty() ? 0 : room * sizeof(Index));
  UnsetVector<Index> queue(members.size() + 1);
  UnsetVector<WeightedGraph::Row> rows(members.size());
  for (const Index root : members) {
    if (number[root] != kUnseen) continue;
    Index size = 1;
    queue[0] = root, number[root] = 0;
    Index* end = neighbours.as<Index>();
    for (Index k = 0; k < size; ++k) {
      rows[k].first = end;
      for (const Index other : graph.rows[queue[k]]) {
        // Without a branch: whether a neighbour is new is unpredictable.
        const Index is_new = number[other] == kUnseen;
        const Index found = number[other] + (-is_new & (size - kUnseen));
        queue[size] = other;
        size += is_new;
        *end = number[other] = found;
        end += (found != kOutside) & (found != k);
      }
      rows[k].last = end;
    }

    if (size <= leaf_size) {
      if (leaf.size() > leaf_size - size) parts.push_back(std::exchange(leaf, {}));
      for (Index k = 0; k < size; ++k) leaf.labels.push_back(labels[queue[k]]);
      continue;
    }
    Part& part = parts.emplace_back();
    part.labels.resize(size), part.graph.weights.resize(size);
    for (Index k = 0; k < size; ++k) {
      part.labels[k] = labels[queue[k]];
      part.graph.total_weight += part.graph.weights[k] = graph.weights[queue[k]];
    }
    part.graph.entries = end - neighbours.as<Index>();
    if (static_cast<std::size_t>(size) == members.size()) {
      part.graph.rows = std::move(rows), part.graph.neighbours = std::move(neighbours);
      break;
    }
    part.graph.rows.assign(rows.begin(), rows.begin() + size);
    own_rows(part.graph);
  }
  if (leaf.size() > 0) parts.push_back(std::move(leaf));
  return parts;
}

}  // namespace rcp::dissection
