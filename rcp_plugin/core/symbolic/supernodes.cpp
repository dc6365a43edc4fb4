#include "symbolic/supernodes.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>

#include "cost_model.hpp"

namespace rcp {
namespace {

// In a longer dense block entries could grow step by step, unless its pivots are searched for.
constexpr Index kLongestReplayed = 4;

struct Group {
  Index pivots, size;
};

bool is_worth_merging(Group child, Group parent) {
  const double passed = child.size - child.pivots;
  const double zeros = child.pivots * (parent.size - passed);
  const double multiplications = zeros * (parent.size + passed + child.pivots) / 2;
  return zeros * cost::kStoredEntry + multiplications * cost::kMultiplication <
         cost::kFront + passed * passed / 2 * cost::kPassedEntry;
}

}  // namespace

Supernodes find_supernodes(const EliminationTree& tree, const Vector<Index>& counts,
                           const Index* partner, const Vector<Index>& kept, bool replays) {
  const auto n = static_cast<Index>(counts.size());
  Vector<std::uint8_t> is_kept(n), merged(n);
  for (const Index vertex : kept) is_kept[vertex] = true;
  const auto stays = [&](Index j) { return is_kept[tree.order[j]] != 0; };
  const auto is_paired = [&](Index j) {
    return partner && tree.parent[j] >= 0 && partner[tree.order[j]] == tree.order[tree.parent[j]];
  };

  // Each column continues the chain of at most one child, with which it shares its rows or a pivot.
  Vector<Index> chained(n, -1);
  for (Index j = 0; j < n; ++j) {
    const Index p = tree.parent[j];
    if (p < 0 || stays(p)) continue;
    if (is_paired(j) || (chained[p] < 0 && counts[j] == counts[p] + 1)) chained[p] = j;
  }
  // A chain is named by its last column.
  Vector<Index> owner(n);
  Vector<Group> groups(n);
  for (Index j = n - 1; j >= 0; --j) {
    const Index p = tree.parent[j];
    merged[j] = p >= 0 && chained[p] == j;
    owner[j] = merged[j] ? owner[p] : j;
    if (!merged[j]) groups[j] = {0, counts[j] - 1};
    ++groups[owner[j]].pivots, ++groups[owner[j]].size;
  }

  // Short chains with only such chains below them fall apart again.
  Vector<std::uint8_t> in_front(n, !replays);
  for (Index j = 0; replays && j < n; ++j) {
    if (owner[j] != j) continue;
    in_front[j] |=
        groups[j].pivots > kLongestReplayed || groups[j].size > cost::kWidestReplayed + 1;
    if (in_front[j] && tree.parent[j] >= 0) in_front[owner[tree.parent[j]]] = true;
  }
  for (Index j = n - 1; replays && j >= 0; --j) {
    if ((in_front[j] = in_front[owner[j]])) continue;
    groups[j] = {1, counts[j]};
    if ((merged[j] = is_paired(j))) groups[tree.parent[j]] = {2, counts[tree.parent[j]] + 1};
  }

  // Bottom up, each chain takes in the children worth merging, those that add fewest zeros first.
  Vector<Index> first_child(n, -1), sibling(n), children;
  for (Index j = 0; j < n; ++j) {
    if (owner[j] != j || stays(j) || !in_front[j]) continue;
    children.clear();
    for (Index c = first_child[j]; c >= 0; c = sibling[c]) children.push_back(c);
    const auto zeros = [&](Index c) {
      return Offset{groups[c].pivots} * (groups[j].size - groups[c].size + groups[c].pivots);
    };
    std::sort(children.begin(), children.end(),
              [&](Index a, Index b) { return std::pair(zeros(a), a) < std::pair(zeros(b), b); });
    for (const Index c : children) {
      if (!is_worth_merging(groups[c], groups[j])) continue;
      merged[c] = true;
      groups[j].pivots += groups[c].pivots;
      groups[j].size += groups[c].pivots;
    }
    if (tree.parent[j] >= 0) sibling[j] = std::exchange(first_child[owner[tree.parent[j]]], j);
  }

  // Fronts in the order of their last columns are still in postorder.
  Supernodes result;
  result.first = {0};
  Vector<Index>& front_of = owner;
  for (Index j = 0; j < n; ++j) {
    if (merged[j] || stays(j)) continue;
    front_of[j] = static_cast<Index>(result.size.size());
    result.size.push_back(groups[j].size);
    if (replays) result.replayed.push_back(!in_front[j]);
    result.first.push_back(result.first.back() + groups[j].pivots);
  }
  const auto last = static_cast<Index>(result.size.size());
  result.parent.resize(last);
  result.order.resize(n);
  Vector<Index> end(result.first.begin() + 1, result.first.end());
  for (Index j = n - 1; j >= 0; --j) {
    const Index p = tree.parent[j];
    if (stays(j)) {
      front_of[j] = last;
      continue;
    }
    if (merged[j])
      front_of[j] = front_of[p];
    else
      result.parent[front_of[j]] = p < 0 ? -1 : front_of[p];
    result.order[--end[front_of[j]]] = tree.order[j];
  }
  if (!kept.empty()) {
    std::copy(kept.begin(), kept.end(), result.order.end() - kept.size());
    // All other roots become its children too, which keeps every subtree contiguous.
    std::replace(result.parent.begin(), result.parent.end(), -1, last);
    result.size.push_back(static_cast<Index>(kept.size()));
    result.first.push_back(n);
    result.parent.push_back(-1);
  }
  return result;
}

}  // namespace rcp
