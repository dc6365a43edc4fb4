#include "symbolic/delays.hpp"

#include <algorithm>
#include <numeric>

#include "symbolic/elimination_tree.hpp"

namespace rcp {
namespace {

enum class State : std::uint8_t { kLater, kOffered, kWaiting, kTaken };

// Fills `partner`, and leaves those waiting that never find one.
Vector<State> find_partners(const Graph& graph, const Index* order, const std::uint8_t* large,
                            Vector<Index>& partner) {
  Vector<State> state(graph.size, State::kLater);
  for (Index k = 0; k < graph.size; ++k) {
    const Index v = order[k];
    Index waiting = -1, offered = -1;
    bool large_diagonal = false;
    for (Offset e = graph.starts[v]; e < graph.starts[v + 1] && waiting < 0; ++e) {
      if (!large[e]) continue;
      const Index u = graph.neighbours[e];
      if (state[u] == State::kWaiting) waiting = u;
      if (state[u] == State::kOffered) offered = u;
      large_diagonal |= u == v;
    }
    if (waiting >= 0) {
      partner[v] = waiting, partner[waiting] = v;
      state[v] = state[waiting] = State::kTaken;
    } else if (large_diagonal) {
      state[v] = State::kOffered;
    } else if (offered >= 0) {
      state[v] = state[offered] = State::kTaken;
    } else {
      state[v] = State::kWaiting;
    }
  }
  return state;
}

}  // namespace

Delays foresee_delays(const Graph& graph, const Index* order, const std::uint8_t* large) {
  Delays delays{Vector<Index>(graph.size), Vector<Index>(graph.size, -1)};
  const Vector<State> state = find_partners(graph, order, large, delays.partner);
  const Vector<Index> place = inverse_permutation(order, graph.size);
  Vector<Index> turn = place, ends(graph.size + 1);
  for (Index v = 0; v < graph.size; ++v) {
    if (delays.partner[v] >= 0) turn[v] = std::max(turn[v], place[delays.partner[v]]);
    for (Offset e = graph.starts[v]; state[v] == State::kWaiting && e < graph.starts[v + 1]; ++e) {
      turn[v] = std::max(turn[v], place[graph.neighbours[e]]);
    }
    ++ends[turn[v]];
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  // Filled from the back, so that of those with one turn the latest, whose own it is, comes first.
  for (Index k = 0; k < graph.size; ++k) delays.order[--ends[turn[order[k]]]] = order[k];
  return delays;
}

}  // namespace rcp
