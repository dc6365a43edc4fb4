// Keeps redundant constraints from piling up in a front.
//
// A delayed column is "empty" if its only entries lie in its front's rows below. Of the empty
// columns that reach one parent, no more than that parent has rows can be independent. The others
// are combinations of those, so they are zero pivots, and need never enter the parent: a star graph
// would otherwise make a dense front of all its leaves.
#pragma once

#include <numeric>

#include "multifrontal/shared_fronts.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T>
bool is_empty_column(const Contribution<T>& child, Index j, const PivotSettings& settings) {
  const Columns<T> a = child.delayed_columns();
  for (Index i = 0; i < child.delayed; ++i) {
    const T entry = a.column(std::min(i, j))[std::max(i, j)];
    if (!child.noise().hides(magnitude(entry), i, j, settings)) return false;
  }
  return true;
}

// Marks `rows` columns that span all those of a column-major array, by elimination with column
// pivoting. That takes no decision on rank: a column marked in vain is found out in the front.
template <class T>
Vector<bool> spanning_columns(T* a, Index rows, Index count, TeamThread& thread) {
  Vector<bool> marked(count);
  const auto column = [&](Index j) { return a + Offset{j} * rows; };
  for (Index i = 0; i < rows; ++i) {
    thread.check_interrupt();
    Index best = -1;
    for (Index j = 0; j < count; ++j) {
      if (!marked[j] && (best < 0 || magnitude(column(j)[i]) > magnitude(column(best)[i])))
        best = j;
    }
    if (best < 0 || magnitude(column(best)[i]) < std::numeric_limits<Real<T>>::min()) continue;
    marked[best] = true;
    const T* pivot = column(best);
    const T inverse = reciprocal(pivot[i]);
    for (Index j = 0; j < count; ++j) {
      T* other = column(j);
      if (marked[j] || other[i] == T{}) continue;
      const T multiplier = other[i] * inverse;
      for (Index k = i + 1; k < rows; ++k) other[k] -= multiplier * pivot[k];
    }
  }
  return marked;
}

// Turns the given delayed columns of a child, which ascend, into zero pivots of that child.
// Compressed columns are left as they are, since such factors are given up for a zero pivot.
template <class T, class L>
void retire_columns(const Vector<Index>& retired, Supernode<L>& node, Contribution<T>& passed,
                    bool is_compressed, Arena& arena, Pool& pool) {
  const auto count = static_cast<Index>(retired.size());
  // The contribution's rows in their new order: the retired ones first.
  Vector<Index> all(passed.size()), order = retired;
  std::iota(all.begin(), all.end(), 0);
  std::set_difference(all.begin(), all.end(), retired.begin(), retired.end(),
                      std::back_inserter(order));

  const Offset entries = Columns<L>::packed_size(node.size, node.pivots + count);
  const auto l = Columns<L>::packed(
      reinterpret_cast<L*>(arena.allocate(sizeof(L) * entries, sizeof(L))), node.size);
  std::fill_n(l.data, entries, L{});
  for (Index j = 0; j < node.pivots && !is_compressed; ++j) {
    const L* old = node.l.column(j);
    L* rest = std::copy(old + j, old + node.pivots, l.column(j) + j);
    for (const Index i : order) *rest++ = old[node.pivots + i];
  }
  for (Index j = node.pivots; j < node.pivots + count; ++j) {
    l.column(j)[j] = 1;
    node.d.diagonal[j] = node.d.below[j] = L{};
  }
  for (Index i = 0; i < passed.size(); ++i) all[i] = node.rows[node.pivots + order[i]];
  std::copy(all.begin(), all.end(), node.rows + node.pivots);
  node.l = l;
  node.pivots += count;

  Contribution<T> smaller{nullptr, passed.delayed - count, passed.below, passed.tiled_numbers};
  smaller.memory = pool.take(smaller.bytes());
  std::copy(passed.schur().data, passed.delayed_columns().data, smaller.schur().data);
  const Index* kept = order.data() + count;
  for (Index i = 0; i < smaller.size(); ++i) {
    for (int q = 0; q < kNoiseRows; ++q) smaller.noise().at(q, i) = passed.noise().at(q, kept[i]);
    for (Index j = 0; j < std::min(i + 1, smaller.delayed); ++j) {
      smaller.delayed_columns().column(j)[i] = passed.delayed_columns().column(kept[j])[kept[i]];
    }
  }
  pool.give(passed.memory, passed.bytes());
  passed = smaller;
}

// Retires the dependent ones among the columns delayed into front s, and returns their number.
template <class T, class Source>
Index retire_dependent_columns(SharedFronts<T, Source>& shared, Index s, Arena& arena, Pool& pool,
                               TeamThread& thread) {
  Vector<std::pair<Index, Index>> empty;  // a child and its delayed column
  shared.for_each_child(s, [&](Index c, const Contribution<T>& child) {
    for (Index j = 0; j < child.delayed; ++j) {
      if (is_empty_column(child, j, shared.settings)) empty.emplace_back(c, j);
    }
  });
  const Index rows = shared.tree.fronts.size[s], count = static_cast<Index>(empty.size());
  if (count <= rows) return 0;
  const Block block(sizeof(T) * rows * count);
  std::fill_n(block.as<T>(), Offset{rows} * count, T{});
  for (Index e = 0; e < count; ++e) {
    const auto [c, j] = empty[e];
    const Contribution<T>& child = shared.contributions[c];
    const T* from = child.delayed_columns().column(j) + child.delayed;
    for (Index i = 0; i < child.below; ++i)
      block.as<T>()[Offset{e} * rows + shared.planned_rows(c)[i]] = from[i];
  }
  const Vector<bool> needed = spanning_columns(block.as<T>(), rows, count, thread);
  Vector<Index> retired;
  for (Index e = 0; e < count; ++e) {
    const auto [c, j] = empty[e];
    if (!needed[e]) retired.push_back(j);
    if (retired.empty() || (e + 1 < count && empty[e + 1].first == c)) continue;
    Contribution<T>& child = shared.contributions[c];
    retire_columns(retired, shared.nodes[c], child, shared.settings.compression > 0, arena, pool);
    retired.clear();
  }
  return static_cast<Index>(std::count(needed.begin(), needed.end(), false));
}

}  // namespace rcp
