// A finished factorization P S A S P^T = L D L^H, dense or sparse, which never changes again.
// As a part of a larger one, it has no pivots for the rows that its last supernode passes on.
#pragma once

#include <memory>
#include <utility>

#include "cost_model.hpp"
#include "dense/pivot_rule.hpp"
#include "dense/settings.hpp"
#include "factor/stand_ins.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "simd/kernels.hpp"
#include "symbolic/partition.hpp"

namespace rcp {

// Consecutive columns of L that share their rows.
template <class T>
struct Supernode {
  Columns<T> l;
  // Labels of the original matrix until Factor::finish(); then rows of the solves' work array.
  Index* rows;
  Index size, pivots;
  BlockDiagonal<T> d;
  Index first = 0;  // the place of its first pivot among all
};

// The first columns of a front that was factored in a wider type, and their pivots.
template <class T, class Wider>
void round_columns(Columns<Wider> from, BlockDiagonal<Wider> d, const Supernode<T>& node) {
  for (Index j = 0; j < node.pivots; ++j) {
    T* column = node.l.column(j);
    std::fill(column + strip_start(j), column + j, T{});
    std::transform(from.column(j) + j, from.column(j) + node.size, column + j,
                   [](Wider x) { return rounded_to<T>(x); });
    node.d.diagonal[j] = rounded_to<T>(d.diagonal[j]);
    node.d.below[j] = rounded_to<T>(d.below[j]);
  }
}

struct FactorSummary {
  Offset positive = 0, negative = 0, zero = 0;
  Offset entries = 0, bytes = 0;
  double flops = 0, largest_pivot = 0, largest_entry = 0;
  PivotCounts counts;

  // All but the negative ones, which are the rest.
  template <class T>
  void count_pivots(BlockDiagonal<T> d, Index count) {
    for (Index j = 0; j < count; ++j) {
      const bool is_pair = d.below[j] != T{};
      largest_pivot = std::max<double>(largest_pivot, magnitude(d.diagonal[j]));
      positive += is_pair || std::real(d.diagonal[j]) > 0;
      zero += !is_pair && d.diagonal[j] == T{};
      if (!is_pair) continue;
      const double larger = std::max(magnitude(d.below[j]), magnitude(d.diagonal[j + 1]));
      largest_pivot = std::max(largest_pivot, larger), ++j;
    }
  }
};

inline Offset trapezoid_entries(Offset size, Offset pivots) {
  return pivots * size - pivots * (pivots - 1) / 2;
}

// Multiplications and additions to eliminate that many columns of a front.
inline double elimination_flops(double size, double pivots) {
  const auto six_times_squares_up_to = [](double n) { return n * (n + 1) * (2 * n + 1); };
  return (six_times_squares_up_to(size) - six_times_squares_up_to(size - pivots)) / 6;
}

template <class T>
struct Factor {
  Index size = 0;
  bool hermitian = true;
  int planned_threads = 1;
  Vector<Supernode<T>> nodes;  // in postorder
  Vector<Index> parent;
  Vector<std::shared_ptr<Block>> storage;
  FactorSummary summary;

  // The rest is derived by finish().
  Index eliminated = 0;  // the rows that have pivots, which come first
  Vector<Index> permutation;
  Vector<T> diagonal, below, inverse_diagonal, inverse_below;
  Partition partition;
  StandIns stand_ins;

  Offset held_bytes() const {
    Offset bytes = (4 * sizeof(T) + sizeof(Index)) * size +
                   (sizeof(Supernode<T>) + sizeof(Index)) * nodes.size();
    for (const std::shared_ptr<Block>& block : storage) bytes += share_of(block);
    return bytes;
  }

  Index work_rows() const { return size + static_cast<Index>(stand_ins.true_rows.size()); }
  Index true_row(Index row) const { return row < size ? row : stand_ins.true_rows[row - size]; }

  // A `thread` shares the work with others.
  void finish(TeamThread* thread = nullptr) {
    eliminated = 0;
    for (Supernode<T>& node : nodes)
      node.first = std::exchange(eliminated, eliminated + node.pivots);
    const int pieces = thread ? thread->pieces(size, cost::kFinishingGrain) : 1;
    const auto for_each = [&](int count, auto body) {
      if (pieces > 1) return thread->parallel_for(count, body);
      for (int piece = 0; piece < count; ++piece) body(piece);
    };
    // Fresh pages take longer than filling them does.
    Vector<T>* const vectors[] = {&diagonal, &below, &inverse_diagonal, &inverse_below};
    for_each(6, [&](int piece) {
      if (piece == 0) return divide();
      piece == 5 ? (permutation.resize(size), measure()) : vectors[piece - 1]->assign(size, T{});
    });
    for_each(pieces, [&](int piece) {
      gather_pivots(nodes.size() * piece / pieces, nodes.size() * (piece + 1) / pieces);
    });
    const auto number_rows = [&] {
      stand_ins.number_rows(nodes, partition, permutation, pieces, thread);
    };
    if (pieces == 1) return count_pivots(), number_rows();
    thread->in_background(1, [&](int) { count_pivots(); }, number_rows);
  }

  // After pivots have been changed in the nodes.
  void gather_pivots() {
    for (Vector<T>* values : {&below, &inverse_diagonal, &inverse_below}) values->assign(size, T{});
    gather_pivots(0, nodes.size());
    count_pivots();
  }

 private:
  // A zero pivot gets a zero inverse, which makes the solves apply a generalized inverse.
  void gather_pivots(std::size_t first, std::size_t end) {
    if (end == nodes.size())
      std::fill(inverse_diagonal.begin() + eliminated, inverse_diagonal.end(), T{1});
    for (std::size_t s = first; s < end; ++s) {
      const Supernode<T>& node = nodes[s];
      const BlockDiagonal<T> d = node.d;
      for (Offset k = 0, j = node.first, count = node.pivots; k < count; ++k, ++j) {
        const T pivot = diagonal[j] = d.diagonal[k];
        if (d.below[k] != T{}) {
          T inverse[4];
          below[j] = d.below[k];
          diagonal[j + 1] = d.diagonal[++k];
          invert_two_by_two(pivot, below[j], diagonal[j + 1], hermitian, inverse);
          inverse_diagonal[j] = inverse[0];
          inverse_below[j] = inverse[2];
          inverse_diagonal[++j] = inverse[3];
        } else if (pivot != T{}) {
          inverse_diagonal[j] = reciprocal(pivot);
        }
      }
    }
  }

  void count_pivots() {
    summary.positive = summary.zero = 0;
    summary.count_pivots<T>({diagonal.data(), below.data()}, eliminated);
    summary.negative = eliminated - summary.positive - summary.zero;
  }

  void measure() {
    Offset entries = 0, rows = 0;
    double flops = 0;
    for (const Supernode<T>& node : nodes) {
      entries += trapezoid_entries(node.size, node.pivots);
      flops += elimination_flops(node.size, node.pivots);
      rows += node.size;
    }
    summary.entries = entries, summary.flops = flops;
    summary.bytes = sizeof(T) * (entries + eliminated) + sizeof(Index) * rows;
  }

  void divide() {
    Vector<double> work(nodes.size());
    for (std::size_t s = 0; s < nodes.size(); ++s) {
      work[s] = cost::kSupernodeInEntries + nodes[s].size * (nodes[s].pivots + 2.0);
    }
    partition =
        partition_forest(parent, {parent, std::move(work)}, std::max(8 * (planned_threads - 1), 1));
  }
};

}  // namespace rcp
