// x = S P^T inv(L^H) M inv(L) P S b, where M is the inverse of D unless the caller gives another.
#pragma once

#include <atomic>

#include "factor/factor.hpp"
#include "factor/substitution.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

// `InNodes` substitutes with the columns of one supernode, in whatever form they are kept.
template <class T, class InNodes = Substitution<T>, class Stored = T>
class Solver {
  using Outline = Factor<Stored>;

 public:
  // `scale` is S, or null for the identity.
  Solver(const Outline& factor, const double* scale, BlockDiagonal<const T> middle, Team& team,
         InNodes in_nodes)
      : factor_(factor),
        scale_(scale),
        middle_(middle),
        team_(team),
        in_nodes_(std::move(in_nodes)) {}
  Solver(const Outline& factor, const double* scale, BlockDiagonal<const T> middle, Team& team)
      : Solver(factor, scale, middle, team, InNodes(team)) {}

  // b and x are row-major. Returns whether x is finite, which it cannot be unless b is.
  bool solve(const T* b, T* x, Index columns) {
    for_each_pass(columns, [&](Index done) {
      load(b + done, columns);
      forward();
      apply_middle();
      backward();
      store(x + done, columns);
    });
    return finite_;
  }

  // Applies inv(L), or else inv(L^H) M, in place: the rows are in the order of the pivots, and S
  // plays no part.
  void substitute_half(T* x, Index columns, bool is_backward) {
    const bool conjugates = is_backward && factor_.hermitian;
    for_each_pass(columns, [&](Index done) {
      for (Index i = 0; i < factor_.size; ++i) {
        for (Index c = 0; c < width_; ++c) row(i)[c] = x[Offset{i} * columns + done + c];
      }
      if (is_backward) apply_middle();
      is_backward ? backward() : forward();
      for (Index i = 0; i < factor_.size; ++i) {
        for (Index c = 0; c < width_; ++c)
          x[Offset{i} * columns + done + c] = mirrored(row(i)[c], conjugates);
      }
    });
  }

 private:
  // Calls pass(first column) with the work array set up for each group of columns.
  template <class Pass>
  void for_each_pass(Index columns, Pass pass) {
    // Fewer columns than this leave most of a vector register empty.
    constexpr Index kFewest = 3, kMost = RowBlock<T>::kMostWidth;
    const Index passes = columns < kFewest ? columns : (columns + kMost - 1) / kMost;
    if (passes == 0) return;
    const Index widest = (columns + passes - 1) / passes;
    stride_ = widest == 1 ? 1 : whole_cache_lines(widest * sizeof(T)) / sizeof(T);
    const Block storage(sizeof(T) * factor_.work_rows() * stride_);
    work_ = storage.as<T>();
    for (Index done = 0, left = passes; left > 0; --left, done += width_) {
      width_ = (columns - done) / left;
      in_nodes_.work_on(work_, stride_, width_);
      pass(done);
    }
  }

  bool starts_pair(Index i) const { return factor_.below[i] != Stored{}; }
  T* row(Index i) const { return work_ + Offset{i} * stride_; }

  template <class Body>
  void for_each_range(Body body) {
    TeamThread& leader = team_.leader();
    leader.parallel_ranges(0, factor_.size, leader.pieces(Offset{factor_.size} * width_, 8000),
                           [&](int, Index begin, Index end) { body(begin, end); });
  }

  void load(const T* b, Index columns) {
    for_each_range([&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Index label = factor_.permutation[i];
        const double scale = scale_ ? scale_[label] : 1;
        const T* in = b + Offset{label} * columns;
        T* out = row(i);
        if (width_ == 1)
          *out = scaled<T>(*in, scale, 1);
        else
          for (Index c = 0; c < width_; ++c) out[c] = scaled<T>(in[c], scale, 1);
      }
    });
  }

  // The backward pass applies L^T to conjugates, which is L^H with no conjugating kernels.
  void store(T* x, Index columns) {
    for_each_range([&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Index label = factor_.permutation[i];
        const double scale = scale_ ? scale_[label] : 1;
        const T* in = row(i);
        T* out = x + Offset{label} * columns;
        if (width_ == 1) {
          *out = scaled<T>(mirrored(*in, factor_.hermitian), scale, 1);
          if (!is_finite(*out)) finite_ = false;
          continue;
        }
        for (Index c = 0; c < width_; ++c)
          out[c] = scaled<T>(mirrored(in[c], factor_.hermitian), scale, 1);
        if (!kernels_.all_finite(out, width_)) finite_ = false;
      }
    });
  }

  void apply_middle() {
    const bool hermitian = factor_.hermitian;
    for_each_range([&](Index begin, Index end) {
      if (begin > 0 && starts_pair(begin - 1)) ++begin;
      for (Index i = begin; i < end; ++i) {
        T* x = row(i);
        const T a = middle_.diagonal[i];
        if (!starts_pair(i)) {
          if (width_ == 1)
            *x = mirrored(a * *x, hermitian);
          else
            for (Index c = 0; c < width_; ++c) x[c] = mirrored(a * x[c], hermitian);
          continue;
        }
        const T b = middle_.below[i], d = middle_.diagonal[++i];
        T* y = row(i);
        for (Index c = 0; c < width_; ++c) multiply_pair(a, b, d, hermitian, x[c], y[c]);
      }
    });
  }

  // Those of a task, which it is the first to touch.
  StandIns::Range stand_ins_of(int task) const {
    const StandIns& all = factor_.stand_ins;
    return all.of_task.empty() ? StandIns::Range{0, 0} : all.of_task[task];
  }

  void add_stand_ins_for(std::size_t chain) {
    const StandIns& all = factor_.stand_ins;
    for (const auto [first, end] : all.for_chain[chain]) {
      const T* own = row(factor_.size + first);
      for (Index k = first; k < end; ++k, own += stride_) {
        T* sum = row(all.true_rows[k]);
        if (width_ == 1)
          *sum += *own;
        else
          for (Index c = 0; c < width_; ++c) sum[c] += own[c];
      }
    }
  }

  template <class Body>
  void for_each_task(Direction direction, Body body) {
    const Partition& partition = factor_.partition;
    team_.for_each_task(partition.tasks_and_chains(), partition.dependences, direction, body);
  }

  void forward() {
    const Partition& partition = factor_.partition;
    for_each_task(Direction::kForward, [&](int task, TeamThread& thread) {
      const auto [first, end] = stand_ins_of(task);
      std::fill(row(factor_.size + first), row(factor_.size + end), T{});
      if (task >= partition.tasks()) add_stand_ins_for(task - partition.tasks());
      partition.for_each_node(task, Direction::kForward,
                              [&](Index s) { in_nodes_.forward(factor_.nodes[s], thread); });
    });
    if (partition.tasks_and_chains() > 1) add_stand_ins_for(partition.chain_ends.size());
  }

  // It begins with the part of L that the forward pass left in the cache.
  void backward() {
    for_each_task(Direction::kBackward, [&](int task, TeamThread& thread) {
      const auto [first, end] = stand_ins_of(task);
      for (Index k = first; k < end; ++k) {
        const T* from = row(factor_.stand_ins.true_rows[k]);
        if (width_ == 1)
          *row(factor_.size + k) = *from;
        else
          std::copy_n(from, width_, row(factor_.size + k));
      }
      factor_.partition.for_each_node(task, Direction::kBackward, [&](Index s) {
        in_nodes_.backward(factor_.nodes[s], thread);
      });
    });
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Outline& factor_;
  const double* scale_;
  BlockDiagonal<const T> middle_;
  Team& team_;
  InNodes in_nodes_;
  std::atomic<bool> finite_{true};
  T* work_ = nullptr;
  Index width_ = 0, stride_ = 0;
};

}  // namespace rcp
