// The primal-dual form of shortest augmenting paths. An entry is tight if its duals sum to its
// weight. Each phase augments along tight entries, then runs one Dijkstra search from all the free
// rows together to make more entries tight. Integer weights tie often, so a phase finds many paths,
// and rows that cannot be matched share one search instead of failing one by one.
#include "scaling/assignment.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <utility>

#include "runtime/interrupt.hpp"
#include "scaling/radix_heap.hpp"

namespace rcp {
namespace {

using Entry = WeightMatrix::Entry;
constexpr std::int64_t kUnreached = std::numeric_limits<std::int64_t>::max();
// Bidding is cheap but need not end.
constexpr int kBiddingRounds = 6;
// A phase ends with the first pass that matches no more than one in this many free rows.
constexpr std::size_t kPoorYield = 64;

class AssignmentSolver {
 public:
  explicit AssignmentSolver(const WeightMatrix& matrix)
      : matrix_(matrix),
        size_(matrix.size()),
        column_of_row_(size_, -1),
        row_dual_(size_, 0),
        columns_(size_),
        tight_rows_(size_),
        tight_(uninitialized<Index>(matrix.entries.size() + 1)),
        distance_(size_, kUnreached) {}

  Assignment solve(const Vector<std::int64_t>& target) {
    start_duals(target);
    match_greedily();
    for (int round = 0; round < kBiddingRounds; ++round) bid_for_columns();
    do {
      augment_along_tight_entries();
    } while (!free_rows_.empty() && tighten_shortest_paths());
    if (free_rows_.empty()) pull_duals_to(target);
    Vector<std::int64_t> column_dual(size_);
    for (Index j = 0; j < size_; ++j) column_dual[j] = columns_[j].dual;
    return {std::move(column_of_row_), std::move(row_dual_), std::move(column_dual)};
  }

 private:
  struct Column {
    std::int64_t dual = 0;
    Index row = -1;
    std::uint32_t last_pass = 0;
  };
  // Where a row's tight columns are listed. The list holds for one phase.
  struct TightRow {
    Offset start = 0;
    Index length = 0;
    std::uint32_t phase = 0;
  };
  // A row on the path of the depth-first search, and how many of its entries have been tried.
  struct Step {
    Index row;
    Index tried;
  };

  std::int64_t slack(Index row, const Entry& entry) const {
    return row_dual_[row] + columns_[entry.column].dual - entry.weight;
  }

  void match(Index row, Index column) {
    column_of_row_[row] = column;
    columns_[column].row = row;
  }

  // Feasible duals with a tight entry in every row and column.
  void start_duals(const Vector<std::int64_t>& guess) {
    constexpr std::int64_t kLowest = std::numeric_limits<std::int32_t>::min();
    for (Column& column : columns_) column.dual = kLowest;
    for (Index i = 0; i < size_; ++i) {
      std::int64_t dual = kLowest;
      for (const auto [j, weight] : matrix_.row(i)) dual = std::max(dual, weight - guess[j]);
      for (const auto [j, weight] : matrix_.row(i)) {
        columns_[j].dual = std::max(columns_[j].dual, weight - dual);
      }
      row_dual_[i] = dual;
    }
  }

  void match_greedily() {
    for (Index i = 0; i < size_; ++i) {
      for (const Entry& entry : matrix_.row(i)) {
        if (entry.column == i && slack(i, entry) == 0) match(i, i);
      }
    }
    for (Index i = 0; i < size_; ++i) {
      if (column_of_row_[i] >= 0 || matrix_.starts[i] == matrix_.starts[i + 1]) continue;
      const Index column = free_tight_column(i);
      if (column >= 0) {
        match(i, column);
      } else {
        free_rows_.push_back(i);
      }
    }
  }

  Index free_tight_column(Index row) const {
    for (const Entry& entry : matrix_.row(row)) {
      if (columns_[entry.column].row < 0 && slack(row, entry) == 0) return entry.column;
    }
    return -1;
  }

  // Jonker and Volgenant's augmenting row reduction: each free row takes its best column, and
  // raises that column's dual until the second best is as good.
  void bid_for_columns() {
    std::size_t still_free = 0;
    for (const Index row : free_rows_) {
      Index column = -1;
      std::int64_t best = kUnreached, second = kUnreached;
      for (const Entry& entry : matrix_.row(row)) {
        const std::int64_t cost = slack(row, entry);
        second = std::min(second, std::max(best, cost));
        if (cost < best || (cost == best && columns_[entry.column].row < 0)) {
          best = cost;
          column = entry.column;
        }
      }
      const Index outbid = columns_[column].row;
      if (second == kUnreached || outbid < 0) second = best;
      row_dual_[row] -= second;
      columns_[column].dual += second - best;
      match(row, column);
      if (outbid >= 0) {
        column_of_row_[outbid] = -1;
        free_rows_[still_free++] = outbid;
      }
    }
    free_rows_.resize(still_free);
  }

  const TightRow& tight_row(Index row) {
    TightRow& tight = tight_rows_[row];
    if (tight.phase == phase_) return tight;
    Index* const columns = tight_.get() + tight_used_;
    Index length = 0;
    for (const Entry& entry : matrix_.row(row)) {
      columns[length] = entry.column;
      length += slack(row, entry) == 0;
    }
    tight = {tight_used_, length, phase_};
    tight_used_ += length;
    return tight;
  }

  // Pothen and Fan's algorithm: the searches of one pass visit no column twice.
  void augment_along_tight_entries() {
    ++phase_;
    tight_used_ = 0;
    std::size_t matched;
    do {
      poll_interrupt();
      ++pass_;
      std::size_t still_free = 0;
      for (const Index row : free_rows_) {
        if (!augment_from(row)) free_rows_[still_free++] = row;
      }
      matched = free_rows_.size() - still_free;
      free_rows_.resize(still_free);
    } while (matched * kPoorYield > matched + free_rows_.size());
  }

  bool augment_from(Index root) {
    path_.assign(1, {root, 0});
    while (!path_.empty()) {
      const Index column = next_column(path_.back());
      if (column < 0) {
        path_.pop_back();
        continue;
      }
      columns_[column].last_pass = pass_;
      if (columns_[column].row < 0) {
        flip_path(column);
        return true;
      }
      path_.push_back({columns_[column].row, 0});
    }
    return false;
  }

  // A free column if there is one, else the next that this pass has not visited, else -1. Passes
  // read the rows in alternate directions, so that they do not repeat a poor choice.
  Index next_column(Step& step) {
    const TightRow& tight = tight_row(step.row);
    const Index* const columns = tight_.get() + tight.start;
    if (step.tried == 0) {
      for (Index k = 0; k < tight.length; ++k) {
        if (columns_[columns[k]].row < 0) return columns[k];
      }
    }
    while (step.tried < tight.length) {
      const Index k = step.tried++;
      const Index column = columns[pass_ % 2 ? k : tight.length - 1 - k];
      if (columns_[column].last_pass != pass_) return column;
    }
    return -1;
  }

  void flip_path(Index column) {
    for (auto step = path_.rbegin(); step != path_.rend(); ++step) {
      const Index released = column_of_row_[step->row];
      match(step->row, column);
      column = released;
    }
  }

  void relax(Index row, std::int64_t row_distance) {
    for (const Entry& entry : matrix_.row(row)) {
      const std::int64_t distance = row_distance + slack(row, entry);
      if (distance >= distance_[entry.column]) continue;
      if (distance_[entry.column] == kUnreached) reached_.push_back(entry.column);
      distance_[entry.column] = distance;
      heap_.push(distance, entry.column);
    }
  }

  // Dijkstra's algorithm over the slacks, until `wanted` free columns are settled. Returns the
  // distance of the last free column settled, or -1 if there was none.
  std::int64_t settle_columns(std::size_t wanted) {
    std::int64_t radius = -1;
    while (wanted > 0 && !heap_.empty()) {
      const auto [distance, column] = heap_.pop();
      if (distance > distance_[column]) continue;
      if (columns_[column].row >= 0) {
        relax(columns_[column].row, distance);
      } else {
        radius = distance;
        --wanted;
      }
    }
    heap_.clear();
    return radius;
  }

  // Keeps the column's matched entry tight.
  void raise_column_dual(Index j, std::int64_t amount) {
    columns_[j].dual += amount;
    if (columns_[j].row >= 0) row_dual_[columns_[j].row] -= amount;
  }

  // Makes the shortest paths to the nearest free columns tight; false if none can be reached.
  bool tighten_shortest_paths() {
    for (const Index row : free_rows_) relax(row, 0);
    // The farther half would cost most of the search, and competes for the same rows.
    const std::int64_t radius = settle_columns((free_rows_.size() + 1) / 2);
    if (radius < 0) return false;
    for (const Index row : free_rows_) row_dual_[row] -= radius;
    for (const Index j : reached_) {
      if (distance_[j] < radius) raise_column_dual(j, radius - distance_[j]);
      distance_[j] = kUnreached;
    }
    reached_.clear();
    return true;
  }

  // The optimal duals are not unique, and the phases let them drift. Raising a row's dual by d
  // forces d <= d' + slack for every row d' that meets its column: a shortest path problem again.
  void pull_duals_to(const Vector<std::int64_t>& target) {
    const auto room = [&](Index i) { return target[i] - row_dual_[i]; };
    std::int64_t least = kUnreached;
    for (Index i = 0; i < size_; ++i) {
      if (column_of_row_[i] >= 0) least = std::min(least, room(i));
    }
    for (Index i = 0; i < size_; ++i) {
      if (column_of_row_[i] >= 0) distance_[column_of_row_[i]] = room(i) - least;
    }
    // One sweep in storage order settles most columns; only those it lowers enter the heap.
    for (Index i = 0; i < size_; ++i) {
      if (column_of_row_[i] >= 0) relax(i, distance_[column_of_row_[i]]);
    }
    settle_columns(size_);
    for (const Index j : column_of_row_) {
      if (j >= 0) raise_column_dual(j, -(distance_[j] + least));
    }
  }

  const WeightMatrix& matrix_;
  const Index size_;
  Vector<Index> column_of_row_;
  Vector<std::int64_t> row_dual_;
  Vector<Column> columns_;
  Vector<TightRow> tight_rows_;
  Uninitialized<Index> tight_;
  Offset tight_used_ = 0;
  Vector<Index> free_rows_;
  std::uint32_t phase_ = 0, pass_ = 0;
  Vector<Step> path_;
  Vector<std::int64_t> distance_;  // of each column
  Vector<Index> reached_;          // the columns that have a distance
  RadixHeap heap_;
};

}  // namespace

Assignment solve_assignment(const WeightMatrix& matrix, const Vector<std::int64_t>& target) {
  return AssignmentSolver(matrix).solve(target);
}

}  // namespace rcp
