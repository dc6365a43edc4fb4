// Forward and backward substitution with the columns of one supernode.
#pragma once

#include "cost_model.hpp"
#include "factor/factor.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

template <class T>
RCP_INLINE void subtract_column(const T* l, const Index* rows, Index count, T known, T* x) {
  for (Index i = 0; i < count; ++i) x[rows[i]] -= l[i] * known;
}

// The first row is the one that was found last, and so it is added last.
template <class T>
RCP_INLINE void subtract_dot(const T* l, const Index* rows, Index count, T& unknown, const T* x) {
  T sum = unknown;
  for (Index i = count; i-- > 0;) sum -= l[i] * x[rows[i]];
  unknown = sum;
}

// By [[a, mirrored(b)], [b, d]]. The result is mirrored, as the backward pass takes it.
template <class T>
RCP_INLINE void multiply_pair(T a, T b, T d, bool hermitian, T& x, T& y) {
  const T upper = a * x + mirrored(b, hermitian) * y;
  y = mirrored(b * x + d * y, hermitian);
  x = mirrored(upper, hermitian);
}

template <class T>
class Substitution {
 public:
  explicit Substitution(Team& team) : gathered_(team.size()) {}

  // A row-major block, whose rows the supernodes name.
  void work_on(T* work, Index stride, Index width) {
    work_ = work, stride_ = stride, width_ = width;
  }

  RCP_INLINE void forward(const Supernode<T>& node, TeamThread& thread) {
    if (!is_narrow(node)) return forward_wide(node, thread);
    for (Index j = 0; j < node.pivots; ++j) {
      subtract_column(node.l.column(j) + j + 1, node.rows + j + 1, node.size - j - 1,
                      work_[node.rows[j]], work_);
    }
  }

  RCP_INLINE void backward(const Supernode<T>& node, TeamThread& thread) {
    if (!is_narrow(node)) return backward_wide(node, thread);
    for (Index j = node.pivots; j-- > 0;) {
      subtract_dot(node.l.column(j) + j + 1, node.rows + j + 1, node.size - j - 1,
                   work_[node.rows[j]], work_);
    }
  }

 private:
  static constexpr Index kBlock = 128;      // columns between hand-overs in a shared supernode
  static constexpr Index kLeastSlice = 24;  // right-hand sides

  // Not worth a call of the vector kernels.
  bool is_narrow(const Supernode<T>& node) const {
    return width_ == 1 && node.pivots <= 2 && node.size <= cost::kWidestReplayed + 2;
  }

  int pieces(TeamThread& thread, Index rows, Index columns) const {
    return thread.pieces(Offset{rows} * columns * (1 + width_ / 4), cost::kSubstitutionGrain);
  }
  bool is_small(const Supernode<T>& node) const {
    return Offset{node.size} * node.pivots * (1 + width_ / 4) < 2 * cost::kSubstitutionGrain;
  }

  // The pivots before the first whose row of the block is not zero.
  Index leading_zeros(const Supernode<T>& node) const {
    for (Index j = 0; j < node.pivots; ++j) {
      const T* row = work_ + Offset{node.rows[j]} * stride_;
      if (std::any_of(row, row + width_, [](T value) { return value != T{}; })) return j;
    }
    return node.pivots;
  }

  void forward_wide(const Supernode<T>& node, TeamThread& thread) {
    // A right-hand side reaches only the supernodes between its nonzeros and the root.
    const Index zeros = leading_zeros(node);
    if (zeros == node.pivots) return;
    if (width_ == 1 && is_small(node)) {
      return kernels_.forward_node(node.l, node.size, node.pivots, node.rows, work_,
                                   gathered_[thread.id()].reserve(node.size));
    }
    const RowBlock<T> block{work_, stride_, width_, node.rows};
    if (is_small(node)) return kernels_.forward_rows(node.l, 0, node.pivots, node.size, block);
    T* x = gather(node, thread);
    for (Index first = zeros / kBlock * kBlock; first < node.pivots; first += kBlock) {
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

  void backward_wide(const Supernode<T>& node, TeamThread& thread) {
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
      const int count = pieces(thread, node.size - last, last - first);
      if (x) {
        subtract_dots(node, first, last, x, count, thread);
      } else {
        thread.parallel_ranges(first, last, count, [&](int, Index begin, Index end) {
          Block space;
          kernels_.subtract_rows_transposed(node.l, begin, end, last, node.size,
                                            for_product(block, space));
        });
      }
      x ? kernels_.backward(node.l, first, last, last, x)
        : solve_triangle(kernels_.backward_rows, node.l, first, last, block, thread);
    }
    for (Index i = 0; x && i < node.pivots; ++i) work_[node.rows[i]] = x[i];
  }

  // Each entry of x is written once, so threads may share a cache line of it.
  void subtract_dots(const Supernode<T>& node, Index first, Index last, T* x, int pieces,
                     TeamThread& thread) const {
    constexpr Index kFewestColumns = 4;
    const Index groups = (last - first + kFewestColumns - 1) / kFewestColumns;
    pieces = std::min(pieces, groups);
    const auto cut = [&](int piece) {
      return std::min(last, first + groups * piece / pieces * kFewestColumns);
    };
    thread.parallel_for(pieces, [&](int piece) {
      kernels_.subtract_dots(node.l, cut(piece), cut(piece + 1), x, x + cut(piece), last,
                             node.size);
    });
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
  Vector<Scratch<T>> gathered_;
  T* work_ = nullptr;
  Index width_ = 0, stride_ = 0;
};

}  // namespace rcp
