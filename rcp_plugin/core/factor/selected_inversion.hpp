// The entries of Z = inv(L D L^H) on each front, parents first (Takahashi, Fagan and Chin). On and
// above the diagonal L^H Z = inv(D), so a row of Z is a step of back substitution on the rows after
// it. The fronts hold conj(Z), which that step takes as it is.
#pragma once

#include <numeric>
#include <utility>

#include "factor/factor.hpp"
#include "factor/wanted_entries.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

template <class T>
class SelectedInversion {
 public:
  SelectedInversion(const Factor<T>& factor, const InverseEntries<T>& entries,
                    const WantedEntries& wanted, Team& team)
      : factor_(factor),
        entries_(entries),
        wanted_(wanted),
        team_(team),
        fronts_(factor.nodes.size()),
        first_child_(factor.nodes.size(), -1),
        sibling_(factor.nodes.size()),
        row_in_front_(team.size()) {
    Index largest = 0, largest_in_task = 0;
    for (Index s = 0; s < static_cast<Index>(factor.nodes.size()); ++s) {
      if (!wanted.is_node_needed[s]) continue;
      largest = std::max(largest, factor.nodes[s].size);
      if (!factor.partition.in_top[s])
        largest_in_task = std::max(largest_in_task, factor.nodes[s].size);
      if (factor.parent[s] >= 0) sibling_[s] = std::exchange(first_child_[factor.parent[s]], s);
    }
    // A front, its children, and the siblings that wait on the way down.
    const auto squares = [](Offset size) { return 5 * Offset{sizeof(T)} * size * size; };
    team.fit(squares(largest), squares(largest_in_task) + sizeof(Index) * factor.size);
    identity_.resize(largest);
    std::iota(identity_.begin(), identity_.end(), 0);
  }

  // Sets the wanted entries that lie in a front.
  void run() {
    const Partition& partition = factor_.partition;
    for (auto s = partition.top.rbegin(); s != partition.top.rend(); ++s) {
      process(*s, team_.leader());
    }
    team_.for_each_task(partition.tasks(), [&](int task, TeamThread& thread) {
      for (Index s = partition.bounds[task + 1]; s-- > partition.bounds[task];) {
        if (!partition.in_top[s]) process(s, thread);
      }
    });
  }

 private:
  static constexpr Index kBlock = 96, kWidth = 768 / sizeof(T);

  struct Square {
    T* data;
    Index stride;
    T* row(Index i) const { return data + Offset{i} * stride; }
  };

  Square square(Index s) {
    const Index size = factor_.nodes[s].size;
    const Index stride = size < 64 ? size : strip_start(size + kStrip - 1) | kStrip;
    if (fronts_[s].bytes() == 0) fronts_[s] = Block(sizeof(T) * stride * size);
    return {fronts_[s].template as<T>(), stride};
  }

  void process(Index s, TeamThread& thread) {
    if (!wanted_.is_node_needed[s]) return;
    const Supernode<T>& node = factor_.nodes[s];
    const Square z = square(s);
    for (Index last = node.pivots, first; last > 0; last = first) {
      if (node.size > 64 || s % 64 == 0) thread.check_interrupt();
      first = (last - 1) / kBlock * kBlock;
      start_rows(node, z, first, last);
      complete_rectangle(node, z, first, last, thread);
      complete_triangle(node, z, first, last, thread);
    }
    write_entries(node, z);
    if (first_child_[s] >= 0) hand_down(s, z, thread);
    fronts_[s] = Block();
  }

  void write_entries(const Supernode<T>& node, Square z) const {
    const Offset* starts = wanted_.starts.data() + node.first;
    for (Index j = 0; j < node.pivots; ++j) {
      for (Offset k = starts[j]; k < starts[j + 1]; ++k) {
        const auto [entry, i, is_upper] = wanted_.by_pivot[k];
        if (i >= 0) entries_.set(entry, mirrored(z.row(j)[i], factor_.hermitian && is_upper));
      }
    }
  }

  void start_rows(const Supernode<T>& node, Square z, Index first, Index last) const {
    for (Index j = first; j < last; ++j) {
      std::fill(z.row(j) + first, z.row(j) + node.size, T{});
      z.row(j)[j] = factor_.inverse_diagonal[node.first + j];
      if (j + 1 < node.pivots) z.row(j)[j + 1] = factor_.inverse_below[node.first + j];
    }
  }

  // Z[first:last, last:] and its mirror image.
  void complete_rectangle(const Supernode<T>& node, Square z, Index first, Index last,
                          TeamThread& thread) const {
    const Index rest = node.size - last;
    const int pieces = thread.pieces(Offset{rest} * rest * (last - first), 200000, 4);
    const Index stretches = (rest + kWidth - 1) / kWidth;
    thread.parallel_for(pieces, [&](int piece) {
      for (Index stretch = stretches * piece / pieces; stretch < stretches * (piece + 1) / pieces;
           ++stretch) {
        const Index begin = last + stretch * kWidth, end = std::min(node.size, begin + kWidth);
        kernels_.backward_rows(node.l, first, last, node.size,
                               {z.data + begin, z.stride, end - begin, identity_.data()});
        for (Index i = begin; i < end; ++i) {
          for (Index j = first; j < last; ++j)
            z.row(i)[j] = mirrored(z.row(j)[i], factor_.hermitian);
        }
      }
    });
  }

  void complete_triangle(const Supernode<T>& node, Square z, Index first, Index last,
                         TeamThread& thread) const {
    const int pieces =
        thread.pieces(Offset{node.size - last} * (last - first) * (last - first), 200000);
    thread.parallel_ranges(first, last, pieces, [&](int, Index begin, Index end) {
      kernels_.subtract_rows_transposed(node.l, begin, end, last, node.size,
                                        {z.data + first, z.stride, last - first, identity_.data()});
    });
    for (Index j = last - 1; j >= first; --j) {
      if (j + 1 < last) {
        kernels_.subtract_rows_transposed(
            node.l, j, j + 1, j + 1, last,
            {z.data + j + 1, z.stride, last - j - 1, identity_.data()});
      }
      const T* column = node.l.column(j);
      for (Index i = j + 1; i < last; ++i) {
        z.row(i)[j] = mirrored(z.row(j)[i], factor_.hermitian);
        z.row(j)[j] -= column[i] * z.row(i)[j];
      }
      // An imaginary part is rounding that no mirror image cancels, and would grow from row to row.
      if (factor_.hermitian) z.row(j)[j] = std::real(z.row(j)[j]);
    }
  }

  // A child's rows below its pivots are all rows of its parent.
  void hand_down(Index s, Square z, TeamThread& thread) {
    Vector<Index>& row_in_front = row_in_front_[thread.id()];
    // After the matrix's rows comes room for one child's.
    row_in_front.resize(factor_.size + identity_.size());
    Index* const source = row_in_front.data() + factor_.size;
    const Supernode<T>& node = factor_.nodes[s];
    for (Index i = 0; i < node.size; ++i) row_in_front[factor_.true_row(node.rows[i])] = i;
    for (Index c = first_child_[s]; c >= 0; c = sibling_[c]) {
      const Supernode<T>& child = factor_.nodes[c];
      const Square own = square(c);
      for (Index i = child.pivots; i < child.size; ++i)
        source[i] = row_in_front[factor_.true_row(child.rows[i])];
      const Offset below = child.size - child.pivots;
      thread.parallel_ranges(child.pivots, child.size, thread.pieces(below * below, 30000),
                             [&](int, Index begin, Index end) {
                               for (Index i = begin; i < end; ++i) {
                                 const T* from = z.row(source[i]);
                                 T* to = own.row(i);
                                 for (Index j = child.pivots; j < child.size; ++j)
                                   to[j] = from[source[j]];
                               }
                             });
    }
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Factor<T>& factor_;
  const InverseEntries<T>& entries_;
  const WantedEntries& wanted_;
  Team& team_;
  Vector<Block> fronts_;
  Vector<Index> first_child_, sibling_, identity_;
  Vector<Vector<Index>> row_in_front_;  // one for each thread
};

}  // namespace rcp
