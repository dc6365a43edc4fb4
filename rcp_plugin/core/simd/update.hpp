// The level-3 update of one triangle, and extend-add. Contracts are in kernels.hpp.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
inline constexpr Index kTileRows = kTileVectors<T> * Simd<T>::kWidth;

// Column j of L, from row i on, times its pivot: a row of D L^H for one tile.
template <class T>
RCP_INLINE void pack_weighted(const PackedUpdate<T>& u, Index j, const T* column, Index count,
                              T* tile) {
  using S = Simd<T>;
  constexpr int kPiece = S::kWidth < kTileColumns ? S::kWidth : kTileColumns;
  // A 2x2 pivot mixes in the column after or before.
  const bool opens = !S::is_zero(u.d.below + j), closes = j > 0 && !S::is_zero(u.d.below + j - 1);
  for (int c = 0; c < kTileColumns; c += kPiece) {
    const typename S::Bits inside = S::first(greater(0, lesser(count - c, kPiece)));
    auto product =
        S::times(S::conjugate(S::load(column + c, inside), u.hermitian), u.d.diagonal + j);
    if (opens || closes) {
      const T* partner = opens ? column + u.l.step(j) : column - u.l.step(j - 1);
      const auto other = S::conjugate(S::load(partner + c, inside), u.hermitian && closes);
      product += S::conjugate(S::times(other, u.d.below + j - closes), u.hermitian && opens);
    }
    if constexpr (kPiece == S::kWidth)
      S::store(tile + c, product);
    else
      S::store(tile + c, product, S::first(kPiece));
  }
}

template <class T>
void pack(const PackedUpdate<T>& shared_update, Index begin, Index end) {
  using S = Simd<T>;
  const PackedUpdate<T> u = shared_update;
  const Index origin = strip_start(u.first_column), right_end = lesser(end, u.end_column);
  // A few columns at a time, so that reads and writes are both long runs.
  constexpr Index kGroup = 8;
  for (Index start = 0; start < u.depth; start += kGroup) {
    const Index first = u.first_pivot + start, last = first + lesser(kGroup, u.depth - start);
    const T* leftmost = u.l.column(first) + u.shift;
    for (Index i = begin; i < end; i += kTileRows<T>) {
      const typename S::Bits inside = S::first(lesser(end - i, kTileRows<T>));
      T* tile = u.left + Offset{i - origin} * u.depth + start * kTileRows<T>;
      const T* column = leftmost + i;
      for (Index j = first; j < last; column += u.l.step(j++), tile += kTileRows<T>) {
        RCP_UNROLL
        for (int v = 0; v < kTileVectors<T>; ++v) {
          S::store(tile + v * S::kWidth, S::load(column + v * S::kWidth, inside >> v * S::kLanes));
        }
      }
    }
    for (Index i = begin; i < right_end; i += kTileColumns) {
      T* tile = u.right + Offset{i - origin} * u.depth + start * kTileColumns;
      const T* column = leftmost + i;
      for (Index j = first; j < last; column += u.l.step(j++), tile += kTileColumns) {
        pack_weighted(u, j, column, right_end - i, tile);
      }
    }
  }
}

// One register tile, whose corner is entry (row, column) of the target.
template <class T, int Vectors>
RCP_INLINE void update_tile(const PackedUpdate<T>& u, const T* left, const T* right,
                            T* const* columns, Index row, Index column) {
  using S = Simd<T>;
  typename S::Vector sums[kTileColumns][Vectors];
  RCP_UNROLL
  for (int c = 0; c < kTileColumns; ++c) {
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v) sums[c][v] = typename S::Vector{};
  }
  constexpr int kAhead = 6;
  const Offset next_tile = Offset{kTileColumns} * u.depth;
  const auto accumulate = [&]() RCP_INLINE_LAMBDA {
    typename S::Vector l[Vectors];
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v) l[v] = S::load(left + v * S::kWidth);
    RCP_UNROLL
    for (int c = 0; c < kTileColumns; ++c) {
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v)
        sums[c][v] = S::subtract_product(sums[c][v], l[v], right + c);
    }
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v)
      __builtin_prefetch(left + kAhead * kTileRows<T> + v * S::kWidth);
    __builtin_prefetch(right + next_tile, 0, 2);
    left += kTileRows<T>;
    right += kTileColumns;
  };
  // The target arrives while the products are formed; spread out, its misses do not block them.
  Index p = 0;
  if (u.depth >= 2 * kTileColumns) {
    for (int c = 0; c < kTileColumns; ++c, p += 2) {
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v) __builtin_prefetch(columns[c] + row + v * S::kWidth);
      accumulate();
      accumulate();
    }
  }
  _Pragma("GCC unroll 2") for (; p < u.depth; ++p) accumulate();

  const bool overwrite = u.overwrite;
  const Index first = u.first_column - column, last = u.end_column - column;
  if (row >= column + kTileColumns - 1 && row + Vectors * S::kWidth <= u.rows && first <= 0 &&
      last >= kTileColumns) {
    RCP_UNROLL
    for (int c = 0; c < kTileColumns; ++c) {
      T* target = columns[c] + row;
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v, target += S::kWidth) {
        S::store(target, overwrite ? sums[c][v] : sums[c][v] + S::load(target));
      }
    }
    return;
  }
  const typename S::Bits in_rows = S::first(lesser(u.rows - row, Vectors * S::kWidth));
  RCP_UNROLL
  for (int c = 0; c < kTileColumns; ++c) {
    if (c < first || c >= last) continue;
    typename S::Bits inside = in_rows & ~S::first(greater(0, column + c - row));
    T* target = columns[c] + row;
    RCP_UNROLL
    for (int v = 0; v < Vectors; ++v, target += S::kWidth, inside >>= S::kLanes) {
      S::store(target, overwrite ? sums[c][v] : sums[c][v] + S::load(target, inside), inside);
    }
  }
}

template <class T>
void update(const PackedUpdate<T>& u, Index row_begin, Index row_end, Index column_begin,
            Index column_end) {
  using S = Simd<T>;
  const Index origin = strip_start(u.first_column);
  for (Index j = column_begin; j < lesser(column_end, row_end); j += kTileColumns) {
    if (j + kTileColumns <= u.first_column) continue;
    T* columns[kTileColumns];
    for (int c = 0; c < kTileColumns; ++c)
      columns[c] = u.target.column(lesser(j + c, u.end_column - 1));
    const T* right = u.right + Offset{j - origin} * u.depth;
    const Index diagonal_tile = j - (j - origin) % kTileRows<T>;
    for (Index i = greater(row_begin, diagonal_tile); i < row_end; i += kTileRows<T>) {
      const Index above = greater(0, j - i) / S::kWidth * S::kWidth;
      const T* left = u.left + Offset{i - origin} * u.depth + above;
      const Index rows = lesser(kTileRows<T>, row_end - i) - above;
      with_count<kTileVectors<T>>(
          (rows + S::kWidth - 1) / S::kWidth, [&](auto vectors) RCP_INLINE_LAMBDA {
            update_tile<T, decltype(vectors)::value>(u, left, right, columns, i + above, j);
          });
    }
  }
}

// For update_tile() on a plain rectangle: placed left of the diagonal, where nothing is cut off.
template <class T>
RCP_INLINE PackedUpdate<T> whole_tiles(Index depth, Index rows) {
  return {{}, {}, false, 0, depth, {}, 0, -kTileColumns, 0, rows, false, nullptr, nullptr};
}

template <class T>
void subtract_tile(const T* left, const T* right, Index depth, T* target, Index stride) {
  T* columns[kTileColumns];
  for (int c = 0; c < kTileColumns; ++c) columns[c] = target + Offset{c} * stride;
  const PackedUpdate<T> u = whole_tiles<T>(depth, kTileRows<T>);
  update_tile<T, kTileVectors<T>>(u, left, right, columns, 0, -kTileColumns);
}

template <class T>
void extend_add(Columns<T> child, Index size, Index first, Index last, const Index* map,
                Index shift, Columns<T> parent) {
  using S = Simd<T>;
  const auto add_one = [](T* to, const T* from) RCP_INLINE_LAMBDA {
    for (int part = 0; part < S::kParts; ++part) S::parts(to)[part] += S::parts(from)[part];
  };
  const T* from = child.column(first);
  if (size - first < 16) {  // Partial vectors would wait for each other's stores.
    for (Index j = first; j < last; from += child.step(j++)) {
      T* column = parent.column(map[j] - shift);
      for (Index i = j; i < size; ++i) add_one(column + (map[i] - shift), from + i);
    }
    return;
  }
  // From here on the child's rows are consecutive in the parent too.
  Index tail = size - 1;
  while (tail > first && map[tail - 1] + 1 == map[tail]) --tail;
  for (Index j = first; j < last; from += child.step(j++)) {
    T* column = parent.column(map[j] - shift);
    Index i = j;
    for (; i + S::kWidth <= tail; i += S::kWidth) {
      if (map[i + S::kWidth - 1] - map[i] == S::kWidth - 1) {
        T* to = column + (map[i] - shift);
        S::store(to, S::load(to) + S::load(from + i));
      } else {
        RCP_UNROLL
        for (int k = 0; k < S::kWidth; ++k) add_one(column + (map[i + k] - shift), from + i + k);
      }
    }
    for (; i < tail; ++i) add_one(column + (map[i] - shift), from + i);
    T* to = column + (map[i] - shift);
    S::for_each_vector(0, size - i, [&](Index k, auto lanes) RCP_INLINE_LAMBDA {
      lanes.store(to + k, lanes.load(to + k) + lanes.load(from + i + k));
    });
  }
}

}  // namespace rcp::RCP_INSTRUCTION_SET
