// The vectorized loops, as a table that is filled for the best instruction set of the running CPU.
// Ranges are half open, and "largest" means by magnitude() of scalar.hpp.
#pragma once

#include <string>
#include <vector>

#include "columns.hpp"
#include "double_double.hpp"

namespace rcp {

inline constexpr int kProbes = 3, kNoiseRows = 1 + kProbes;  // see dense/noise.hpp

struct PivotSettings;
struct PivotCounts;

// The rows below a pivot of `size` columns: L = [pivot columns] * inverse.
template <class T>
struct Elimination {
  int size;
  const T* columns[2];
  T* multipliers[2];
  const T* inverse;  // size x size, by rows
  // Row 0 of `noise` gains weights[c] |L(:, c)|^2, and row 1 + q loses L probes(:, q).
  T* noise;
  Index noise_stride;
  Real<T> weights[2];
  const T* probes;  // size x kProbes, by rows
};

// All the columns of a small front, `stride` apart: a whole number of cache lines, which hold zeros
// from row `size` on. What lies above the diagonal means nothing.
template <class T>
struct SmallFront {
  T* noise;             // rows that are `stride` apart, as in Elimination
  T* a;                 // follows the noise
  T* products;          // D L^H, transposed and laid out like `a`
  const T* thresholds;  // for each row, in every part: the reciprocal of its largest multiplier
  Index* labels;
  BlockDiagonal<T> d;
  Index stride, size, candidates;
  bool hermitian;

  RCP_INLINE static constexpr Index stride_for(Index size) {
    constexpr Index kLine = 64 / sizeof(T);
    return (size + kLine - 1) & -kLine;
  }
};

struct PlannedOutcome {
  Index pivots;
  bool needs_search;  // whether a search could do other than delay the other candidates
};

// Where a small front goes: L, and unless `noise` is null the noise of the rows that have no pivots
// and the Schur complement on those that are no candidates.
template <class T>
struct SmallOutput {
  Columns<T> l, schur;
  T* noise;
};

// Row q of the sketch loses L times its entries at the pivot; then norms = open * squared norms.
template <class T>
struct SketchUpdate {
  int size;  // of the pivot; 0 only recomputes the norms
  Index pivot;
  const T* multipliers[2];
  T* sketch;
  Index stride;
  int rows;
  const Real<T>* open;  // laid out like an array of T
  T* norms;
};

// target -= L D L^H on and below the diagonal, through packed copies of L and of L D.
template <class T>
struct PackedUpdate {
  Columns<T> l;
  BlockDiagonal<T> d;
  bool hermitian;
  Index first_pivot, depth;
  Columns<T> target;
  Index shift;                     // row i of the target is row i + shift of L
  Index first_column, end_column;  // of the target
  Index rows;                      // of the target
  bool overwrite;                  // take the target as zero
  T *left, *right;                 // the packed copies; they start at strip_start(first_column)
};

// Rows of a row-major block of right-hand sides, reached through an index list.
template <class T>
struct RowBlock {
  T* data;
  Index stride;
  Index width;
  const Index* rows;
  T* packed = nullptr;  // optional work space of kPackedEntries, which speeds up large products

  static constexpr Index kMostWidth = 1024 / sizeof(T), kWorthPacking = 32, kPackedDepth = 128;
  static constexpr Offset kPackedEntries = kPackedDepth * (kMostWidth + 192 / sizeof(T));
};

template <class T>
struct MatrixRow {
  const T* values;
  const Index* columns;
  Index count;
};

// A x = sum + error, and |A||x| is the sum of the real and imaginary parts of `bound`.
template <class T>
struct AccurateProduct {
  T *sum, *error, *bound;
};

struct Range {
  double least, most;
};

// For double-double numbers only those are there that a front needs when it is factored in place.
template <class T>
struct Kernels {
  Index tile_rows, tile_columns;  // of the update's register tile

  Real<T> (*largest)(const T* x, Index begin, Index end);
  bool (*all_finite)(const T* x, Index count);
  // The first place in the range with that magnitude, or `end`.
  Index (*locate)(const T* x, Index begin, Index end, Real<T> value);
  // y[begin:end] -= L[begin:end, first:last] weights
  void (*subtract_columns)(Columns<T> l, Index first, Index last, const T* weights, T* y,
                           Index begin, Index end);
  // y -= L[begin:end, first:last]^T x[begin:end]
  void (*subtract_dots)(Columns<T> l, Index first, Index last, const T* x, T* y, Index begin,
                        Index end);
  // Returns the largest multiplier.
  Real<T> (*eliminate)(const Elimination<T>& step, Index begin, Index end);
  // Returns the largest of the norms.
  Real<T> (*update_sketch)(const SketchUpdate<T>& step, Index begin, Index end);
  // y += (the part of the symmetric `a` stored in columns first:last, rows to `end`) x, for
  // `count` vectors x of real values, `stride` apart; all indices are those of `a`.
  void (*multiply_symmetric)(Columns<T> a, bool hermitian, Index first, Index last, Index end,
                             const T* x, T* y, Index stride, int count);

  void (*clear_small)(const SmallFront<T>& front);
  // Adds a child's Schur complement and its noise, in the given rows, which ascend.
  void (*add_to_small)(const SmallFront<T>& front, Columns<T> schur, Index below, const Index* rows,
                       const T* noise, Index noise_stride);
  // Forms the columns of L and of the products, and updates the other candidates.
  PlannedOutcome (*eliminate_small)(const SmallFront<T>& front, const PivotSettings& settings,
                                    PivotCounts& counts);
  // Returns the largest multiplier.
  Real<T> (*store_small)(const SmallFront<T>& front, Index pivots, const SmallOutput<T>& out);

  // Both take ranges that start a whole number of tiles after strip_start(first_column).
  void (*pack)(const PackedUpdate<T>& update, Index begin, Index end);
  void (*update)(const PackedUpdate<T>& update, Index row_begin, Index row_end, Index column_begin,
                 Index column_end);

  // One whole tile of a column-major target -= left right^T, both packed as for update().
  void (*subtract_tile)(const T* left, const T* right, Index depth, T* target, Index stride);

  // parent(map[i] - shift, map[j] - shift) += child(i, j), for first <= j < last, j <= i < size.
  void (*extend_add)(Columns<T> child, Index size, Index first, Index last, const Index* map,
                     Index shift, Columns<T> parent);

  // Substitution with columns first:last of the unit lower L, cut off at row `end`.
  void (*forward)(Columns<T> l, Index first, Index last, Index end, T* x);
  void (*backward)(Columns<T> l, Index first, Index last, Index end, T* x);
  // The same for a whole supernode whose rows are scattered in x; `copy` is work space.
  void (*forward_node)(Columns<T> l, Index size, Index pivots, const Index* rows, T* x, T* copy);
  void (*backward_node)(Columns<T> l, Index size, Index pivots, const Index* rows, T* x, T* copy);
  void (*forward_rows)(Columns<T> l, Index first, Index last, Index end, const RowBlock<T>& x);
  void (*backward_rows)(Columns<T> l, Index first, Index last, Index end, const RowBlock<T>& x);
  // x[begin:end] -= L[begin:end, first:last] x[first:last], and its transpose.
  void (*subtract_rows)(Columns<T> l, Index first, Index last, Index begin, Index end,
                        const RowBlock<T>& x);
  void (*subtract_rows_transposed)(Columns<T> l, Index first, Index last, Index begin, Index end,
                                   const RowBlock<T>& x);

  // to(j, i) = from(i, j) for a column-major `from` of that many rows and columns.
  void (*transpose)(const T* from, Offset from_stride, Index rows, Index columns, T* to,
                    Offset to_stride);
  // maxima = max(maxima, |x| factor); returns the largest |x| weights. NaN counts as infinite.
  // Both real arrays are laid out like arrays of T.
  Real<T> (*weighted_maxima)(const T* x, Index count, const Real<T>* weights, Real<T> factor,
                             Real<T>* maxima);
  // Multiplies each scale factor by the power of two s for which s^2 maxima lies in [1/2, 2), up to
  // 2^1000. Returns the range of the maxima. Those that are zero play no part.
  Range (*rebalance)(const double* maxima, Index count, double* scale);

  // The rest work in twice the precision of T. These two give b - A x and |A||x|: first for one
  // column and consecutive rows, with the entry of x for each value `gathered` beside it.
  void (*residual_of_rows)(const Offset* starts, Index rows, const T* values, const T* gathered,
                           const T* b, T* residual, Real<T>* bound);
  void (*residual_of_row)(const MatrixRow<T>& row, const T* x, Offset stride, Index width,
                          const T* b, T* residual, Real<T>* bound);
  // Adds what column j of an upper triangle, without its diagonal, gives to the products of the
  // whole matrix with x. The columns must come in order.
  void (*multiply_column)(const T* column, Index j, bool hermitian, const T* x, const T* x_sizes,
                          const AccurateProduct<T>& out);
  // b -= diagonal x + the sum of the parts
  void (*complete_residual)(const T* diagonal, const T* x, Index size,
                            const AccurateProduct<T>* parts, int count, T* b);
};

template <class T>
const Kernels<T>& kernels();

// The instruction sets that this build and CPU share, best first.
std::vector<std::string> instruction_sets();
// Not thread safe: for start-up only.
void use_instruction_set(const std::string& name);

}  // namespace rcp
