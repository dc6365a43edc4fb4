// Substitution on a part of the tree. A right-hand side reaches only the supernodes between its
// nonzeros and the root, and an unknown depends only on those between itself and the root.
#pragma once

#include <cstdint>

#include "factor/factor.hpp"
#include "factor/wanted_entries.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// Rows are named by their places among the pivots. First name the sources and the targets, then
// start(), and clear() before the next use.
template <class T>
class PrunedPass {
 public:
  static constexpr Index kMostWidth = 16;

  explicit PrunedPass(const Factor<T>& factor)
      : factor_(factor), roles_(factor.nodes.size()), slot_(uninitialized<Index>(factor.size)) {}

  void add_source(Index place) { mark_path(place, kSource); }
  void add_target(Index place) { mark_path(place, kTarget); }

  // Sets up that many columns of zeros.
  void start(Index width) {
    std::sort(nodes_.begin(), nodes_.end());
    Index slots = 0;
    for (const Index s : nodes_) {
      const Supernode<T>& node = factor_.nodes[s];
      for (Index j = 0; j < node.pivots; ++j) slot_[node.first + j] = slots++;
    }
    width_ = width;
    stride_ = width == 1 ? 1 : whole_cache_lines(width * sizeof(T)) / sizeof(T);
    std::fill_n(work_.reserve(Offset{slots} * stride_), Offset{slots} * stride_, T{});
  }

  void clear() {
    for (const Index s : nodes_) roles_[s] = 0;
    nodes_.clear();
  }

  const Vector<Index>& nodes() const { return nodes_; }
  T* row(Index place) const { return work_.data() + Offset{slot_[place]} * stride_; }

  // inv(L)
  void forward(TeamThread& thread) {
    for (const Index s : nodes_) {
      if (roles_[s] & kSource)
        substitute(factor_.nodes[s], kernels_.forward_node, kernels_.forward_rows, thread);
    }
  }

  // Entry (place, c) of inv(D) times the columns.
  T divided(Index place, Index c) const {
    T value = factor_.inverse_diagonal[place] * row(place)[c];
    if (factor_.below[place] != T{})
      value += mirrored(factor_.inverse_below[place], factor_.hermitian) * row(place + 1)[c];
    else if (place > 0 && factor_.below[place - 1] != T{})
      value += factor_.inverse_below[place - 1] * row(place - 1)[c];
    return value;
  }

  // inv(L^H) inv(D). As in a whole pass, this works on the mirror images and leaves those.
  void backward(TeamThread& thread) {
    for (auto s = nodes_.rbegin(); s != nodes_.rend(); ++s) {
      if (!(roles_[*s] & kTarget)) continue;
      const Supernode<T>& node = factor_.nodes[*s];
      if (roles_[*s] & kSource) divide(node);
      substitute(node, kernels_.backward_node, kernels_.backward_rows, thread);
    }
  }

 private:
  static constexpr std::uint8_t kSource = 1, kTarget = 2;

  void mark_path(Index place, std::uint8_t role) {
    const auto owner = std::partition_point(
        factor_.nodes.begin(), factor_.nodes.end(),
        [=](const Supernode<T>& node) { return node.first + node.pivots <= place; });
    for (auto s = static_cast<Index>(owner - factor_.nodes.begin()); s >= 0 && !(roles_[s] & role);
         s = factor_.parent[s]) {
      if (!roles_[s]) nodes_.push_back(s);
      roles_[s] |= role;
    }
  }

  void divide(const Supernode<T>& node) {
    for (Index j = node.first; j < node.first + node.pivots; ++j) {
      const bool is_pair = factor_.below[j] != T{};
      for (Index c = 0; c < width_; ++c) {
        const T upper = divided(j, c);
        if (is_pair) row(j + 1)[c] = mirrored(divided(j + 1, c), factor_.hermitian);
        row(j)[c] = mirrored(upper, factor_.hermitian);
      }
      j += is_pair;
    }
  }

  template <class OnVector, class OnBlock>
  void substitute(const Supernode<T>& node, OnVector on_vector, OnBlock on_block,
                  TeamThread& thread) {
    if (node.pivots == 0) return;
    if (node.pivots > 64) thread.check_interrupt();
    Index* const rows = rows_.reserve(node.size);
    for (Index i = 0; i < node.size; ++i) rows[i] = slot_[factor_.true_row(node.rows[i])];
    if (width_ == 1)
      on_vector(node.l, node.size, node.pivots, rows, work_.data(), copy_.reserve(node.size));
    else
      on_block(node.l, 0, node.pivots, node.size, {work_.data(), stride_, width_, rows});
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Factor<T>& factor_;
  Vector<std::uint8_t> roles_;
  Vector<Index> nodes_;
  Uninitialized<Index> slot_;
  Scratch<T> work_, copy_;
  Scratch<Index> rows_;
  Index width_ = 0, stride_ = 0;
};

// W = inv(L) B and inv(D) W, as compressed columns on one pattern.
template <class T>
struct HalfSolved {
  Vector<Offset> starts{0};
  Vector<Index> places;
  Vector<T> values, divided;
};

template <class T>
HalfSolved<T> solve_half(const Factor<T>& factor, const Graph& b, const T* b_values,
                         TeamThread& thread) {
  HalfSolved<T> w;
  PrunedPass<T> pass(factor);
  for (Index first = 0; first < b.size; first += pass.kMostWidth, pass.clear()) {
    thread.check_interrupt();
    const Index width = std::min(b.size - first, pass.kMostWidth);
    for (Offset e = b.starts[first]; e < b.starts[first + width]; ++e)
      pass.add_source(b.neighbours[e]);
    pass.start(width);
    for (Index c = 0; c < width; ++c) {
      for (Offset e = b.starts[first + c]; e < b.starts[first + c + 1]; ++e)
        pass.row(b.neighbours[e])[c] = b_values[e];
    }
    pass.forward(thread);
    for (Index c = 0; c < width; ++c) {
      for (const Index s : pass.nodes()) {
        const Supernode<T>& node = factor.nodes[s];
        for (Index j = node.first; j < node.first + node.pivots; ++j) {
          const T value = pass.row(j)[c], divided = pass.divided(j, c);
          if (value == T{} && divided == T{}) continue;
          w.places.push_back(j);
          w.values.push_back(value);
          w.divided.push_back(divided);
        }
      }
      w.starts.push_back(static_cast<Offset>(w.places.size()));
    }
  }
  return w;
}

// The wanted entries that lie in no front, each from a column of the inverse or from its mirror.
template <class T>
void solve_for_entries(const Factor<T>& factor, const InverseEntries<T>& entries,
                       const WantedEntries& wanted, Team& team) {
  if (wanted.outside.empty()) return;
  struct Request {
    Index source, target;
    Offset entry;
  };
  // Of an entry's two columns, the one that serves more entries is solved for.
  Vector<Offset> uses(factor.size);
  for (const Offset e : wanted.outside) ++uses[entries.rows[e]], ++uses[entries.columns[e]];
  Vector<Request> requests;
  requests.reserve(wanted.outside.size());
  for (const Offset e : wanted.outside) {
    Index source = entries.columns[e], target = entries.rows[e];
    if (std::pair(uses[source], source) < std::pair(uses[target], target))
      std::swap(source, target);
    requests.push_back({wanted.place[source], wanted.place[target], e});
  }
  // Neighbours among the pivots share most of their paths.
  std::sort(requests.begin(), requests.end(),
            [](const Request& a, const Request& b) { return a.source < b.source; });
  Vector<std::size_t> columns;  // where the requests of each begin
  for (std::size_t k = 0; k < requests.size(); ++k) {
    if (k == 0 || requests[k].source != requests[k - 1].source) columns.push_back(k);
  }
  const auto count = static_cast<Index>(columns.size());
  columns.push_back(requests.size());

  constexpr Index kWidth = PrunedPass<T>::kMostWidth;
  const Offset bytes = (2 * kWidth * sizeof(T) + 3 * sizeof(Index)) * Offset{factor.size};
  team.fit(bytes, bytes);
  Vector<std::unique_ptr<PrunedPass<T>>> passes(team.size());
  team.for_each_task((count + kWidth - 1) / kWidth, [&](int task, TeamThread& thread) {
    thread.check_interrupt();
    if (!passes[thread.id()]) passes[thread.id()] = std::make_unique<PrunedPass<T>>(factor);
    PrunedPass<T>& pass = *passes[thread.id()];
    const std::size_t* const own = columns.data() + task * kWidth;
    const Index width = std::min(count - task * kWidth, kWidth);
    for (Index c = 0; c < width; ++c) pass.add_source(requests[own[c]].source);
    for (std::size_t k = own[0]; k < own[width]; ++k) pass.add_target(requests[k].target);
    pass.start(width);
    for (Index c = 0; c < width; ++c) pass.row(requests[own[c]].source)[c] = 1;
    pass.forward(thread);
    pass.backward(thread);
    for (Index c = 0; c < width; ++c) {
      for (std::size_t k = own[c]; k < own[c + 1]; ++k) {
        const auto [source, target, e] = requests[k];
        const bool is_in_column = wanted.place[entries.columns[e]] == source;
        entries.set(e, mirrored(pass.row(target)[c], factor.hermitian && is_in_column));
      }
    }
    pass.clear();
  });
}

}  // namespace rcp
