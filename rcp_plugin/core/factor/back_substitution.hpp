// x = S P^T inv(L^H) diag(weights) z, worked in x itself. With many columns, a whole pass spends
// as long on copies through its work array as this does on everything.
#pragma once

#include <atomic>

#include "cost_model.hpp"
#include "factor/factor.hpp"
#include "factor/substitution.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

// z and x are row-major, and the rows of z and the weights are in the order of the pivots.
template <class T>
class BackSubstitution {
 public:
  BackSubstitution(const Factor<T>& factor, const double* weights, const T* z, T* x, Index columns,
                   Team& team)
      : factor_(factor),
        weights_(weights),
        z_(z),
        x_(x),
        columns_(columns),
        team_(team),
        in_nodes_(team),
        rows_(team.size()) {}

  // Returns whether x is finite.
  bool run(const double* scale) {
    constexpr Index kMost = RowBlock<T>::kMostWidth;
    for (Index left = (columns_ + kMost - 1) / kMost; left > 0; --left, done_ += width_) {
      width_ = (columns_ - done_) / left;
      in_nodes_.work_on(x_ + done_, columns_, width_);
      substitute_all();
    }
    return columns_ == 0 || finish(scale);
  }

 private:
  static constexpr Index kCachedNumbers = 2048;

  T* row(Index i) const { return x_ + Offset{i} * columns_; }

  // L^T acts on the conjugates, which is L^H with no conjugating kernels.
  void copy_row(const T* from, double factor, T* to, Index count) const {
    const bool hermitian = factor_.hermitian;
    for (Index c = 0; c < count; ++c) to[c] = scaled<T>(mirrored(from[c], hermitian), factor, 1);
  }

  // A supernode writes only its own rows, so tasks need no stand-ins.
  void substitute_all() {
    const Partition& partition = factor_.partition;
    const auto run = [&](int task, TeamThread& thread) {
      partition.for_each_node(task, Direction::kBackward,
                              [&](Index s) { substitute(factor_.nodes[s], thread); });
    };
    team_.for_each_task(partition.tasks_and_chains(), partition.dependences, Direction::kBackward,
                        run);
  }

  void substitute(Supernode<T> node, TeamThread& thread) {
    Index* const rows = rows_[thread.id()].reserve(node.size);
    for (Index i = 0; i < node.size; ++i)
      rows[i] = factor_.permutation[factor_.true_row(node.rows[i])];
    for (Index j = 0, place = node.first; j < node.pivots; ++j, ++place)
      copy_row(z_ + Offset{place} * columns_ + done_, weights_[place], row(rows[j]) + done_,
               width_);
    node.rows = rows;
    in_nodes_.backward(node, thread);
  }

  bool finish(const double* scale) {
    std::atomic<bool> finite{true};
    TeamThread& leader = team_.leader();
    const int pieces = leader.pieces(Offset{factor_.size} * columns_, cost::kSubstitutionGrain);
    const Index run = std::max(1, kCachedNumbers / columns_);
    leader.parallel_ranges(0, factor_.size, pieces, [&](int, Index begin, Index end) {
      for (Index first = begin; first < end; first += run) {
        const Index last = std::min(end, first + run);
        for (Index i = first; i < last; ++i) copy_row(row(i), scale[i], row(i), columns_);
        if (!kernels<T>().all_finite(row(first), (last - first) * columns_)) finite = false;
      }
    });
    return finite;
  }

  const Factor<T>& factor_;
  const double* weights_;
  const T* z_;
  T* x_;
  Index columns_, done_ = 0, width_ = 0;
  Team& team_;
  Substitution<T> in_nodes_;
  Vector<Scratch<Index>> rows_;
};

}  // namespace rcp
