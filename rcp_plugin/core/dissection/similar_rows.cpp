// Two sets have the same least hash with a probability equal to the share of their union that they
// have in common (Broder, 1997). Eight such hashes rule out most neighbours without reading a row.
#include "dissection/similar_rows.hpp"

#include <cstdlib>
#include <cstring>

#include "cost_model.hpp"

namespace rcp::dissection {
namespace {

// Similar rows differ in at most this share of their entries, taken together.
constexpr double kMostDifference = 0.12;
constexpr int kLeastEqualHashes = 5;

using Hashes = std::int16_t __attribute__((vector_size(16)));

Hashes hashes_of(Index vertex) {
  const std::uint64_t bits[] = {scrambled(vertex), scrambled(~Offset{vertex})};
  Hashes hashes;
  std::memcpy(&hashes, bits, sizeof hashes);
  return hashes;
}

int count_equal(Hashes a, Hashes b) {
  const Hashes equal = -(a == b);
  std::uint64_t halves[2];
  std::memcpy(halves, &equal, sizeof halves);
  return static_cast<int>((halves[0] + halves[1]) * 0x0001000100010001 >> 48);
}

bool are_similar(WeightedGraph::Row a, WeightedGraph::Row b) {
  auto allowed = static_cast<Offset>(kMostDifference * (Offset{a.size()} + b.size()));
  if (std::abs(a.size() - b.size()) > allowed) return false;
  while (a.first != a.last && b.first != b.last && allowed >= 0) {
    const Index i = *a.first, j = *b.first;
    allowed -= i != j;
    a.first += i <= j, b.first += j <= i;
  }
  return Offset{a.size()} + b.size() <= allowed;
}

}  // namespace

Groups group_similar_rows(const WeightedGraph& graph, Offset longest, TeamThread& thread) {
  const Index size = graph.size();
  UnsetVector<Hashes> own(size), least(size);
  const int pieces = thread.pieces(graph.entries, cost::kMatrixGrain, 4);
  thread.parallel_ranges(0, size, pieces, [&](int, Index begin, Index end) {
    for (Index vertex = begin; vertex < end; ++vertex) own[vertex] = hashes_of(vertex);
  });
  thread.parallel_ranges(0, size, pieces, [&](int, Index begin, Index end) {
    for (Index vertex = begin; vertex < end; ++vertex) {
      Hashes hashes = own[vertex];
      for (const Index other : graph.rows[vertex])
        hashes = own[other] < hashes ? own[other] : hashes;
      least[vertex] = hashes;
    }
  });

  const auto is_dense = [&](Index vertex) { return graph.rows[vertex].size() > longest; };
  UnsetVector<Index> first_similar(size);
  thread.parallel_ranges(0, size, pieces, [&](int, Index begin, Index end) {
    for (Index vertex = begin; vertex < end; ++vertex) {
      if (is_dense(vertex)) continue;
      const Index* other = graph.rows[vertex].first;
      while (*other < vertex &&
             (count_equal(least[vertex], least[*other]) < kLeastEqualHashes || is_dense(*other) ||
              !are_similar(graph.rows[vertex], graph.rows[*other]))) {
        ++other;
      }
      first_similar[vertex] = *other;
    }
  });

  // Similarity is not transitive: in a band matrix a chain of similar rows runs from end to end.
  // So a vertex must be similar to the one that opened the group.
  Groups groups{Vector<Index>(size), 0};
  Vector<Index> openers;
  openers.reserve(size);
  for (Index vertex = 0; vertex < size; ++vertex) {
    if (is_dense(vertex)) continue;
    if (const Index other = first_similar[vertex]; other != vertex) {
      const Index group = groups.group_of[other], opener = openers[group];
      groups.group_of[vertex] = group;
      if (opener == other || are_similar(graph.rows[vertex], graph.rows[opener])) continue;
    }
    groups.group_of[vertex] = groups.count++;
    openers.push_back(vertex);
  }
  for (Index vertex = 0; vertex < size; ++vertex) {
    if (is_dense(vertex)) groups.group_of[vertex] = groups.count;
  }
  return groups;
}

}  // namespace rcp::dissection
