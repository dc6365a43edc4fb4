#include "symbolic/assembly_tree.hpp"

#include <algorithm>
#include <deque>
#include <numeric>

#include "cost_model.hpp"
#include "factor/factor.hpp"
#include "multifrontal/schedule.hpp"
#include "symbolic/collectors.hpp"

namespace rcp {
namespace {

// Of dense/update.hpp and dense/panel.hpp, in double precision.
constexpr Index kDeepestUpdate = 160, kWidestPanel = 64;

Vector<double> costs_in_flops(const Supernodes& fronts) {
  Vector<double> costs(fronts.count());
  for (Index s = 0; s < fronts.count(); ++s)
    costs[s] = front_in_flops(fronts.size[s], fronts.pivots(s));
  return costs;
}

}  // namespace

double front_in_flops(double size, double pivots) {
  return cost::kFrontInFlops + cost::kFrontEntryInFlops * size * size +
         elimination_flops(size, pivots);
}

Prediction predict(const Supernodes& fronts) {
  Prediction prediction;
  Vector<Offset> from_children(fronts.count());
  prediction.fronts = fronts.count();
  Offset waiting = 0;
  for (Index s = 0; s < fronts.count(); ++s) {
    const Index size = fronts.size[s], below = size - fronts.pivots(s);
    prediction.entries += trapezoid_entries(size, fronts.pivots(s));
    prediction.flops += elimination_flops(size, fronts.pivots(s));
    prediction.row_indices += size;
    const Index pivots = fronts.pivots(s);
    const Offset stored = Columns<double>::packed_size(size, pivots);
    prediction.order += pivots;
    if (!fronts.replayed.empty() && fronts.replayed[s]) {
      ++prediction.replayed_nodes, prediction.replayed_rows += size;
      prediction.replayed_entries += trapezoid_entries(size, pivots);
      prediction.updates += below * (below - 1) / 2;
      continue;
    }
    prediction.stored_entries += stored;
    prediction.largest_columns = std::max(prediction.largest_columns, stored);
    const Offset packed = std::max(Offset{below} * std::min(pivots, kDeepestUpdate),
                                   Offset{size} * std::min(pivots, kWidestPanel));
    prediction.packed_entries = std::max(prediction.packed_entries, 2 * packed);
    const Offset passed = trapezoid_entries(below, below);
    prediction.work_entries = std::max(prediction.work_entries, waiting + passed);
    waiting += passed - from_children[s];
    if (fronts.parent[s] >= 0) from_children[fronts.parent[s]] += passed;
  }
  if (fronts.replayed.empty()) return prediction;
  for (const SubtreeRun& run : split_into_runs(fronts)) {
    Offset passed = 0;
    for (Index s = run.first; s < run.end && run.front >= 0; ++s) {
      const Index below = fronts.size[s] - fronts.pivots(s);
      if (fronts.parent[s] == run.front) passed += trapezoid_entries(below, below);
    }
    const Index size = run.front < 0 ? 0 : fronts.size[run.front];
    prediction.handed_entries += std::min(passed, trapezoid_entries(size, size));
  }
  return prediction;
}

Offset Prediction::factor_bytes(Offset number) const {
  // D is kept in the fronts, and gathered with its inverse.
  const Offset values = stored_entries + replayed_entries + handed_entries + 2 * order;
  const Offset in_arenas = number * values + sizeof(Index) * row_indices;
  const Offset of_a_front = sizeof(Supernode<double>) + 2 * sizeof(Index) + number;
  return in_arenas + in_arenas / 32 + (4 * number + sizeof(Index)) * order + of_a_front * fronts;
}

Offset Prediction::work_bytes(Offset number) const {
  // Blocks are reused for somewhat smaller fronts, and buffers have room to grow.
  return number * (work_entries + packed_entries) * 5 / 4;
}

Offset Prediction::tree_bytes(Offset pattern_entries) const {
  const Offset placements = (pattern_entries + order) / 2;
  const Offset lists =
      2 * (replayed_nodes + replayed_rows + 2 * handed_entries) + replayed_entries + updates;
  return sizeof(Offset) * (placements + order + 2 * fronts) + sizeof(Index) * lists +
         sizeof(Index) * (2 * (row_indices - order) + order + 6 * fronts);
}

namespace {

// One thread's work: finds a front's rows, and the places there of entries and of children's rows.
// Rows are places in the order until the parent is done, so that sorting them sorts every front
// alike.
class alignas(kCacheLine) RowFinder {
 public:
  // Unless the columns' entries are counted beforehand, it must get all the fronts, in order.
  RowFinder(AssemblyTree& tree, const Pattern& pattern, const Index* place, bool is_counted)
      : tree_(tree), pattern_(pattern), place_(place), is_counted_(is_counted) {}

  void find(Index s) {
    const Pattern& pattern = pattern_;
    const Supernodes& fronts = tree_.fronts;
    const Index* const place = place_;
    const Offset* const below_starts = tree_.below_starts.data();
    Offset* const entry_starts = tree_.entry_starts.data();
    Index* const below_labels = tree_.below_labels.data();
    Index* const below_in_parent = tree_.below_in_parent.data();
    Placement* const placements = tree_.placements.data();
    if (seen_in_.empty()) seen_in_.assign(pattern.size, -1), row_in_front_.resize(pattern.size);
    const Index first = fronts.first[s], end = fronts.first[s + 1];
    if (first == end) return;
    if (fronts.size[s] >> Placement::kRowBits)
      throw OutOfMemory("a front has " + std::to_string(fronts.size[s]) + " rows");
    Offset room = 1;  // An entry is written before it is known to count.
    for (Index j = first; j < end; ++j)
      room += pattern.starts[fronts.order[j] + 1] - pattern.starts[fronts.order[j]];
    Found *const entries = scratch_.reserve(room), *last = entries;
    for (Index j = first; j < end; ++j) {
      const Offset start = pattern.starts[fronts.order[j]],
                   stop = pattern.starts[fronts.order[j] + 1];
      fetch_rows_ahead(pattern.graph(), fronts.order.data(), j);
      for (Offset e = start; e < stop; ++e) {
        *last = {static_cast<Index>(e - start), place[pattern.columns[e]]};
        last += last->place >= j;
      }
      if (!is_counted_) entry_starts[j + 1] = entry_starts[first] + (last - entries);
    }

    Index* const below = below_labels + below_starts[s];
    Index count = 0;
    const auto add = [&](Index i) {
      if (i < end || seen_in_[i] == s) return;
      seen_in_[i] = s;
      below[count++] = i;
    };
    const auto merge_from = [&](Index sorted) {
      if (sorted == 0 || sorted == count || below[sorted - 1] < below[sorted]) return;
      merged_.assign(below, below + count);
      std::merge(merged_.begin(), merged_.begin() + sorted, merged_.begin() + sorted, merged_.end(),
                 below);
    };
    // The first few children bring most rows, already sorted.
    constexpr int kMergedChildren = 4;
    Index sorted = 0, seen = 0;
    contributors_.clear(), collectors_.clear();
    list_children(s);
    for (std::size_t k = 0; k < collectors_.size(); ++k) list_children(collectors_[k]);
    for (const Index c : contributors_) {
      std::for_each(below_labels + below_starts[c], below_labels + below_starts[c + 1], add);
      if (++seen > kMergedChildren) continue;
      merge_from(sorted);
      sorted = count;
    }
    for (const Found* entry = entries; entry != last; ++entry) add(entry->place);
    std::sort(below + sorted, below + count);
    merge_from(sorted);

    for (Index j = first; j < end; ++j) row_in_front_[j] = j - first;
    for (Index i = 0; i < count; ++i) row_in_front_[below[i]] = end - first + i;
    const Found* entry = entries;
    for (Index j = first; j < end; ++j) {
      const Offset start = pattern.starts[fronts.order[j]], stop = entry_starts[j + 1];
      for (Offset e = entry_starts[j]; e < stop; ++e, ++entry)
        placements[e] = {start + entry->in_row, row_in_front_[entry->place]};
    }
    for (const Index c : contributors_) {
      for (Offset e = below_starts[c]; e < below_starts[c + 1]; ++e) {
        below_in_parent[e] = row_in_front_[below_labels[e]];
        below_labels[e] = fronts.order[below_labels[e]];
      }
    }
    for (const Index c : collectors_) {
      for (Index i = 0; i < fronts.size[s]; ++i) {
        below_in_parent[below_starts[c] + i] = i;
        below_labels[below_starts[c] + i] =
            fronts.order[first + i < end ? first + i : below[first + i - end]];
      }
    }
  }

 private:
  using Placement = AssemblyTree::Placement;
  struct Found {
    Index in_row, place;
  };

  // A collector has its parent's rows, so that its children count as that parent's.
  void list_children(Index s) {
    for (Index c = tree_.first_child[s]; c >= 0; c = tree_.next_sibling[c])
      (tree_.fronts.pivots(c) > 0 ? contributors_ : collectors_).push_back(c);
  }

  AssemblyTree& tree_;
  const Pattern& pattern_;
  const Index* place_;
  bool is_counted_;
  Vector<Index> seen_in_, merged_, contributors_, collectors_;
  UnsetVector<Index> row_in_front_;
  Scratch<Found> scratch_;
};

}  // namespace

int AssemblyTree::most_threads(const Pattern& pattern) {
  return static_cast<int>(std::min<Offset>(2 * pattern.entries() / (pattern.size + 1) + 1, 1024));
}

AssemblyTree::AssemblyTree(const Pattern& pattern, Supernodes supernodes, Team& team)
    : fronts(supernodes.replayed.empty() ? with_collectors(std::move(supernodes))
                                         : std::move(supernodes)),
      prediction(predict(fronts)),
      costs(fronts.parent, costs_in_flops(fronts)),
      first_child(fronts.count(), -1),
      next_sibling(fronts.count(), -1),
      below_starts(fronts.count() + 1),
      entry_starts(pattern.size + 1),
      placements((pattern.entries() + pattern.size) / 2) {
  for (Index s = fronts.count() - 1; s >= 0; --s) {
    if (fronts.parent[s] < 0) continue;
    next_sibling[s] = first_child[fronts.parent[s]];
    first_child[fronts.parent[s]] = s;
  }
  for (Index s = 0; s < fronts.count(); ++s) {
    below_starts[s + 1] = below_starts[s] + fronts.size[s] - fronts.pivots(s);
  }
  below_labels.resize(below_starts.back());
  below_in_parent.resize(below_starts.back());

  team.fit(3 * sizeof(Index) * pattern.size, 2 * sizeof(Index) * pattern.size);
  const bool is_shared = team.taking_tasks() > 1;
  const auto for_each_column = [&](auto body) {
    const int pieces = team.leader().pieces(pattern.entries(), kGraphGrain);
    team.leader().parallel_ranges(0, pattern.size, pieces, [&](int, Index first, Index end) {
      for (Index j = first; j < end; ++j) body(j);
    });
  };
  UnsetVector<Index> place(pattern.size);
  for_each_column([&](Index j) { place[fronts.order[j]] = j; });
  entry_starts[0] = 0;
  if (is_shared) {
    for_each_column([&](Index j) {
      const Index* const row = pattern.columns.data();
      entry_starts[place[j] + 1] =
          std::count_if(row + pattern.starts[j], row + pattern.starts[j + 1],
                        [&](Index i) { return place[i] >= place[j]; });
    });
    std::partial_sum(entry_starts.begin(), entry_starts.end(), entry_starts.begin());
  }
  std::deque<RowFinder> finders;
  for (int id = 0; id < team.taking_tasks(); ++id)
    finders.emplace_back(*this, pattern, place.data(), is_shared);
  for_each_front(fronts.parent, costs, team, [&](Index s, TeamThread& thread) {
    if (s % 256 == 0) thread.check_interrupt();
    finders[thread.id()].find(s);
  });
  if (!fronts.replayed.empty()) replay = std::make_shared<ReplayPlan>(*this, pattern);
}

}  // namespace rcp
