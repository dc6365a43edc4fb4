// x = S P^T inv(L^H) M inv(L) P S b, where M is the inverse of D unless the caller gives another.
#pragma once

#include <atomic>

#include "cost_model.hpp"
#include "factor/factor.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

template <class T>
class Solver {
 public:
  // `scale` is S, or null for the identity.
  Solver(const Factor<T>& factor, const double* scale, BlockDiagonal<const T> middle, Team& team)
      : factor_(factor), scale_(scale), middle_(middle), team_(team), gathered_(team.size()) {}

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
      std::fill(row(factor_.size), row(factor_.work_rows()), T{});
      if (is_backward) apply_middle();
      is_backward ? backward() : forward();
      for (Index i = 0; i < factor_.size; ++i) {
        for (Index c = 0; c < width_; ++c)
          x[Offset{i} * columns + done + c] = mirrored(row(i)[c], conjugates);
      }
    });
  }

 private:
  static constexpr Index kBlock = 128;      // columns between hand-overs in a shared supernode
  static constexpr Index kLeastSlice = 24;  // right-hand sides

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
      pass(done);
    }
  }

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
    std::fill(row(factor_.size), row(factor_.work_rows()), T{});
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
      if (begin > 0 && factor_.below[begin - 1] != T{}) ++begin;
      for (Index i = begin; i < end; ++i) {
        T* x = row(i);
        const T a = middle_.diagonal[i];
        if (factor_.below[i] == T{}) {
          if (width_ == 1)
            *x = mirrored(a * *x, hermitian);
          else
            for (Index c = 0; c < width_; ++c) x[c] = mirrored(a * x[c], hermitian);
          continue;
        }
        const T b = middle_.below[i], d = middle_.diagonal[++i];
        T* y = row(i);
        for (Index c = 0; c < width_; ++c) {
          const T upper = a * x[c] + mirrored(b, hermitian) * y[c];
          y[c] = mirrored(b * x[c] + d * y[c], hermitian);
          x[c] = mirrored(upper, hermitian);
        }
      }
    });
  }

  void forward() {
    const Partition& partition = factor_.partition;
    team_.for_each_task(partition.tasks(), [&](int task, TeamThread& thread) {
      for (Index s = partition.bounds[task]; s < partition.bounds[task + 1]; ++s) {
        if (!partition.in_top[s]) forward(factor_.nodes[s], thread);
      }
    });
    for (Index i = factor_.size; i < factor_.work_rows(); ++i) {
      T* sum = row(factor_.true_row(i));
      for (Index c = 0; c < width_; ++c) sum[c] += row(i)[c];
    }
    for (const Index s : factor_.top_nodes) forward(factor_.nodes[s], team_.leader());
  }

  void backward() {
    const Partition& partition = factor_.partition;
    for (auto s = factor_.top_nodes.rbegin(); s != factor_.top_nodes.rend(); ++s) {
      backward(factor_.nodes[*s], team_.leader());
    }
    for (Index i = factor_.size; i < factor_.work_rows(); ++i) {
      std::copy_n(row(factor_.true_row(i)), width_, row(i));
    }
    // In reverse, to begin with the part of L that the forward pass left in the cache.
    team_.for_each_task(partition.tasks(), [&](int turn, TeamThread& thread) {
      const int task = partition.tasks() - 1 - turn;
      for (Index s = partition.bounds[task + 1]; s-- > partition.bounds[task];) {
        if (!partition.in_top[s]) backward(factor_.nodes[s], thread);
      }
    });
  }

  int pieces(TeamThread& thread, Index rows, Index columns) const {
    return thread.pieces(Offset{rows} * columns * (1 + width_ / 4), cost::kSubstitutionGrain);
  }
  bool is_small(const Supernode<T>& node) const {
    return Offset{node.size} * node.pivots * (1 + width_ / 4) < 2 * cost::kSubstitutionGrain;
  }

  void forward(const Supernode<T>& node, TeamThread& thread) {
    if (width_ == 1 && is_small(node)) {
      return kernels_.forward_node(node.l, node.size, node.pivots, node.rows, work_,
                                   gathered_[thread.id()].reserve(node.size));
    }
    const RowBlock<T> block{work_, stride_, width_, node.rows};
    if (is_small(node)) return kernels_.forward_rows(node.l, 0, node.pivots, node.size, block);
    T* x = gather(node, thread);
    for (Index first = 0; first < node.pivots; first += kBlock) {
      thread.check_interrupt();
      const Index last = std::min(node.pivots, first + kBlock);
      x ? kernels_.forward(node.l, first, last, last, x)
        : solve_triangle(kernels_.forward_rows, node.l, first, last, block, thread);
      thread.parallel_ranges(
          last, node.size, pieces(thread, node.size - last, last - first),
          [&](int, Index begin, Index end) {
            if (x) return kernels_.subtract_columns(node.l, first, last, x + first, x, begin, end);
            Block space;
            kernels_.subtract_rows(node.l, first, last, begin, end, for_product(block, space));
          });
    }
    for (Index i = 0; x && i < node.size; ++i) work_[node.rows[i]] = x[i];
  }

  void backward(const Supernode<T>& node, TeamThread& thread) {
    if (width_ == 1 && is_small(node)) {
      return kernels_.backward_node(node.l, node.size, node.pivots, node.rows, work_,
                                    gathered_[thread.id()].reserve(node.size));
    }
    const RowBlock<T> block{work_, stride_, width_, node.rows};
    if (is_small(node)) return kernels_.backward_rows(node.l, 0, node.pivots, node.size, block);
    T* x = gather(node, thread);
    for (Index last = node.pivots, first; last > 0; last = first) {
      thread.check_interrupt();
      first = (last - 1) / kBlock * kBlock;
      thread.parallel_ranges(first, last, pieces(thread, node.size - last, last - first),
                             [&](int, Index begin, Index end) {
                               if (x)
                                 return kernels_.subtract_dots(node.l, begin, end, x, x + begin,
                                                               last, node.size);
                               Block space;
                               kernels_.subtract_rows_transposed(
                                   node.l, begin, end, last, node.size, for_product(block, space));
                             });
      x ? kernels_.backward(node.l, first, last, last, x)
        : solve_triangle(kernels_.backward_rows, node.l, first, last, block, thread);
    }
    for (Index i = 0; x && i < node.pivots; ++i) work_[node.rows[i]] = x[i];
  }

  // Its rows depend on each other, so threads share the right-hand sides.
  template <class Kernel>
  void solve_triangle(Kernel kernel, Columns<T> l, Index first, Index last, RowBlock<T> block,
                      TeamThread& thread) const {
    const int count =
        std::clamp(width_ / kLeastSlice, 1, pieces(thread, last - first, last - first));
    thread.parallel_ranges(0, width_, count, [&](int, Index begin, Index end) {
      kernel(l, first, last, last, {block.data + begin, block.stride, end - begin, block.rows});
    });
  }

  static RowBlock<T> for_product(RowBlock<T> block, Block& space) {
    if (block.width < block.kWorthPacking) return block;
    space = Block(sizeof(T) * block.kPackedEntries);
    block.packed = space.as<T>();
    return block;
  }

  // A single right-hand side is worked on in a contiguous copy; a block in place, and gives null.
  T* gather(const Supernode<T>& node, TeamThread& thread) {
    if (width_ > 1) return nullptr;
    T* x = gathered_[thread.id()].reserve(node.size);
    for (Index i = 0; i < node.size; ++i) x[i] = work_[node.rows[i]];
    return x;
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Factor<T>& factor_;
  const double* scale_;
  BlockDiagonal<const T> middle_;
  Team& team_;
  Vector<Scratch<T>> gathered_;
  std::atomic<bool> finite_{true};
  T* work_ = nullptr;
  Index width_ = 0, stride_ = 0;
};

}  // namespace rcp
