// Triangular solves in one front, for one vector and for a row-major block of them. Contracts are
// in kernels.hpp.
#pragma once

#include "simd/panel.hpp"
#include "simd/update.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
void forward(Columns<T> l, Index first, Index last, Index end, T* x) {
  for (Index start = first; start < last; start += kStrip) {
    const Index stop = lesser(last, start + kStrip);
    const T* column = l.column(start);
    for (Index j = start; j + 1 < stop; column += l.step(j++)) {
      for (Index i = j + 1; i < stop; ++i)
        Simd<T>::subtract_scalar_product(x + i, column + i, x + j);
    }
    subtract_columns(l, start, stop, x + start, x, stop, end);
  }
}

template <class T>
void backward(Columns<T> l, Index first, Index last, Index end, T* x) {
  for (Index stop = last, start; stop > first; stop = start) {
    start = greater(first, strip_start(stop - 1));
    subtract_dots(l, start, stop, x, x + start, stop, end);
    for (Index j = stop - 2; j >= start; --j) {
      const T* column = l.column(j);
      for (Index i = stop - 1; i > j; --i)
        Simd<T>::subtract_scalar_product(x + j, column + i, x + i);
    }
  }
}

// With so few columns or rows, copying the rows out and back costs more than vectors save.
RCP_INLINE bool is_thin(Index size, Index pivots) { return pivots <= 3 || size <= 20; }

template <class T>
void forward_node(Columns<T> l, Index size, Index pivots, const Index* rows, T* x, T* copy) {
  if (is_thin(size, pivots)) {
    const T* column = l.data;
    for (Index j = 0; j < pivots; column += l.step(j++)) {
      const T known = x[rows[j]];
      for (Index i = j + 1; i < size; ++i)
        Simd<T>::subtract_scalar_product(x + rows[i], column + i, &known);
    }
    return;
  }
  for (Index i = 0; i < size; ++i) copy[i] = x[rows[i]];
  forward(l, 0, pivots, size, copy);
  for (Index i = 0; i < size; ++i) x[rows[i]] = copy[i];
}

template <class T>
void backward_node(Columns<T> l, Index size, Index pivots, const Index* rows, T* x, T* copy) {
  if (is_thin(size, pivots)) {
    for (Index j = pivots - 1; j >= 0; --j) {
      const T* column = l.column(j);
      T sum = x[rows[j]];
      for (Index i = size - 1; i > j; --i)
        Simd<T>::subtract_scalar_product(&sum, column + i, x + rows[i]);
      x[rows[j]] = sum;
    }
    return;
  }
  for (Index i = 0; i < size; ++i) copy[i] = x[rows[i]];
  backward(l, 0, pivots, size, copy);
  for (Index i = 0; i < pivots; ++i) x[rows[i]] = copy[i];
}

// Rows out to out + Outputs of x each lose a combination of rows begin:end. The coefficients are
// a column of L for each output if Transposed, and else a row.
template <class T, bool Transposed, int Outputs>
void combine_rows(Columns<T> l, Index out, Index begin, Index end, const RowBlock<T>& block) {
  using S = Simd<T>;
  const RowBlock<T> x = block;
  const T* columns[Outputs];
  for (int c = 0; c < Outputs; ++c)
    columns[c] = Transposed ? l.column(out + c) : l.column(begin) + out;
  S::template for_each_run<kTileVectors<T>>(0, x.width, [&](Index at, auto run) RCP_INLINE_LAMBDA {
    const auto row = [&](Index i)
                         RCP_INLINE_LAMBDA { return x.data + Offset{x.rows[i]} * x.stride + at; };
    typename S::Vector sums[Outputs][run.kVectors];
    RCP_UNROLL
    for (int c = 0; c < Outputs; ++c) {
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) sums[c][v] = run.load(row(out + c), v);
    }
    const T* across = columns[0];
    for (Index p = begin; p < end; ++p) {
      typename S::Vector in[run.kVectors];
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) in[v] = run.load(row(p), v);
      RCP_UNROLL
      for (int c = 0; c < Outputs; ++c) {
        const T* coefficient = Transposed ? columns[c] + p : across + c;
        RCP_UNROLL
        for (int v = 0; v < run.kVectors; ++v)
          sums[c][v] = S::subtract_product(sums[c][v], in[v], coefficient);
      }
      if (!Transposed) across += l.step(p);
    }
    RCP_UNROLL
    for (int c = 0; c < Outputs; ++c) {
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) run.store(row(out + c), v, sums[c][v]);
    }
  });
}

// The same for many rows, as a matrix product of packed copies: the inputs in panels that are a
// register tile wide, and the coefficients of one tile's outputs at a time.
template <class T, bool Transposed>
void combine_packed_rows(Columns<T> l, Index out_begin, Index out_end, Index begin, Index end,
                         const RowBlock<T>& block) {
  using S = Simd<T>;
  const RowBlock<T> x = block;
  const Index depth = end - begin;
  const auto row = [&](Index i) RCP_INLINE_LAMBDA { return x.data + Offset{x.rows[i]} * x.stride; };
  for (Index p = 0; p < depth; ++p) {
    const T* from = row(begin + p);
    for (Index at = 0; at < x.width; at += kTileRows<T>) {
      const typename S::Bits inside = S::first(lesser(x.width - at, kTileRows<T>));
      RCP_UNROLL
      for (int v = 0; v < kTileVectors<T>; ++v) {
        S::store(x.packed + at * depth + p * kTileRows<T> + v * S::kWidth,
                 S::load(from + at + v * S::kWidth, inside >> v * S::kLanes));
      }
    }
  }
  constexpr Index kAhead = 2 * kTileColumns;
  alignas(64) Real<T> coefficients[RowBlock<T>::kPackedDepth][kTileColumns][S::kParts];
  const auto put = [&](Index p, int c, const T* value) RCP_INLINE_LAMBDA {
    for (int part = 0; part < S::kParts; ++part) coefficients[p][c][part] = S::parts(value)[part];
  };
  const PackedUpdate<T> u = whole_tiles<T>(depth, x.width);
  for (Index out = out_begin; out < out_end; out += kTileColumns) {
    T* targets[kTileColumns];
    for (int c = 0; c < kTileColumns; ++c) targets[c] = row(out + c);
    if constexpr (Transposed) {
      for (int c = 0; c < kTileColumns; ++c) {
        const T *column = l.column(out + c) + begin, *later = l.column(out + c + kTileColumns);
        for (Index p = 0; p < depth; ++p) put(p, c, column + p);
        for (Index p = 0; p < depth; p += 64 / sizeof(T))
          __builtin_prefetch(later + begin + p, 0, 2);
      }
    } else {
      const T* across = l.column(begin) + out;
      for (Index p = 0; p < depth; across += l.step(begin + p++)) {
        RCP_UNROLL
        for (int c = 0; c < kTileColumns; ++c) put(p, c, across + c);
        __builtin_prefetch(across + kAhead, 0, 2);
      }
    }
    for (Index at = 0; at < x.width; at += kTileRows<T>) {
      with_count<kTileVectors<T>>(
          (x.width - at + S::kWidth - 1) / S::kWidth, [&](auto vectors) RCP_INLINE_LAMBDA {
            update_tile<T, decltype(vectors)::value>(u, x.packed + at * depth,
                                                     reinterpret_cast<T*>(coefficients), targets,
                                                     at, u.first_column);
          });
    }
  }
}

template <class T, bool Transposed>
void combine_rows(Columns<T> l, Index out_begin, Index out_end, Index begin, Index end,
                  const RowBlock<T>& x) {
  if (x.packed && lesser(out_end - out_begin, end - begin) >= x.kWorthPacking) {
    const Index rest = out_end - (out_end - out_begin) % kTileColumns;
    for (Index start = begin; start < end; start += x.kPackedDepth) {
      combine_packed_rows<T, Transposed>(l, out_begin, rest, start,
                                         lesser(end, start + x.kPackedDepth), x);
    }
    out_begin = rest;
  }
  constexpr Index kDepth = 32;  // input rows that stay in L1 across the outputs
  for (Index start = begin; start < end; start += kDepth) {
    const Index stop = lesser(end, start + kDepth);
    Index i = out_begin;
    for (; i + kTileColumns <= out_end; i += kTileColumns) {
      combine_rows<T, Transposed, kTileColumns>(l, i, start, stop, x);
    }
    for (; i + 4 <= out_end; i += 4) combine_rows<T, Transposed, 4>(l, i, start, stop, x);
    for (; i + 2 <= out_end; i += 2) combine_rows<T, Transposed, 2>(l, i, start, stop, x);
    if (i < out_end) combine_rows<T, Transposed, 1>(l, i, start, stop, x);
  }
}

template <class T>
void subtract_rows(Columns<T> l, Index first, Index last, Index begin, Index end,
                   const RowBlock<T>& x) {
  combine_rows<T, false>(l, begin, end, first, last, x);
}

template <class T>
void subtract_rows_transposed(Columns<T> l, Index first, Index last, Index begin, Index end,
                              const RowBlock<T>& x) {
  combine_rows<T, true>(l, first, last, begin, end, x);
}

// Where to halve a triangle, so that most of its work is in whole tiles.
RCP_INLINE Index halfway(Index first, Index last) {
  Index half = 1;
  while (2 * half < last - first) half *= 2;
  return first + half;
}

// For a thin triangle with the rows below it, where choosing tiles would take most of the time.
template <class T, bool Transposed>
void substitute_plainly(Columns<T> l, Index first, Index last, Index end,
                        const RowBlock<T>& block) {
  using S = Simd<T>;
  const RowBlock<T> x = block;
  S::template for_each_run<2>(0, x.width, [&](Index at, auto run) RCP_INLINE_LAMBDA {
    const auto row = [&](Index i)
                         RCP_INLINE_LAMBDA { return x.data + Offset{x.rows[i]} * x.stride + at; };
    for (Index step = 0; step < last - first; ++step) {
      const Index j = Transposed ? last - 1 - step : first + step;
      const T* column = l.column(j);
      typename S::Vector own[run.kVectors];
      RCP_UNROLL
      for (int v = 0; v < run.kVectors; ++v) own[v] = run.load(row(j), v);
      for (Index i = end - 1; i > j; --i) {
        T* other = row(i);
        RCP_UNROLL
        for (int v = 0; v < run.kVectors; ++v) {
          if constexpr (Transposed)
            own[v] = S::subtract_product(own[v], run.load(other, v), column + i);
          else
            run.store(other, v, S::subtract_product(run.load(other, v), own[v], column + i));
        }
      }
      RCP_UNROLL
      for (int v = 0; Transposed && v < run.kVectors; ++v) run.store(row(j), v, own[v]);
    }
  });
}

template <class T>
RCP_INLINE bool suits_plain_loops(Index first, Index last, Index end, const RowBlock<T>& x) {
  return is_thin(end - first, last - first) && x.width <= 4 * Simd<T>::kWidth;
}

// The recursion is as deep as the logarithm of the front's order.
template <class T>
void forward_rows(Columns<T> l, Index first, Index last, Index end, const RowBlock<T>& x) {
  if (suits_plain_loops(first, last, end, x))
    return substitute_plainly<T, false>(l, first, last, end, x);
  if (last - first > 1) {
    const Index middle = halfway(first, last);
    forward_rows(l, first, middle, last, x);
    forward_rows(l, middle, last, last, x);
  }
  subtract_rows(l, first, last, last, end, x);
}

template <class T>
void backward_rows(Columns<T> l, Index first, Index last, Index end, const RowBlock<T>& x) {
  if (suits_plain_loops(first, last, end, x))
    return substitute_plainly<T, true>(l, first, last, end, x);
  subtract_rows_transposed(l, first, last, last, end, x);
  if (last - first > 1) {
    const Index middle = halfway(first, last);
    backward_rows(l, middle, last, last, x);
    backward_rows(l, first, middle, last, x);
  }
}

}  // namespace rcp::RCP_INSTRUCTION_SET
