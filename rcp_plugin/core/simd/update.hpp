// The level-3 update of one triangle, and extend-add. Contracts are in kernels.hpp.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
inline constexpr Index kTileRows = kTileVectors<T> * Simd<T>::kWidth;

template <class T>
void pack(const PackedUpdate<T>& shared_update, Index begin, Index end) {
  using S = Simd<T>;
  const PackedUpdate<T> u = shared_update;
  const Index origin = strip_start(u.first_column), right_end = lesser(end, u.end_column);
  T* const left = u.left + Offset{begin - origin} * u.depth;
  T* const right = u.right + Offset{begin - origin} * u.depth;
  constexpr int kPiece = S::kWidth < kTileColumns ? S::kWidth : kTileColumns;
  for (Index p = 0; p < u.depth; ++p) {
    const Index j = u.first_pivot + p;
    const T* column = u.l.column(j) + u.shift;
    T* tile = left + p * kTileRows<T>;
    for (Index i = begin; i < end; i += kTileRows<T>, tile += kTileRows<T> * u.depth) {
      const typename S::Bits inside = S::first(lesser(end - i, kTileRows<T>));
      for (int v = 0; v < kTileVectors<T>; ++v) {
        S::store(tile + v * S::kWidth,
                 S::load(column + i + v * S::kWidth, inside >> v * S::kLanes));
      }
    }
    // Row j of D L^H: a 2x2 pivot mixes in the column before or after.
    const bool opens = !S::is_zero(u.d.below + j), closes = j > 0 && !S::is_zero(u.d.below + j - 1);
    const T* partner = opens    ? u.l.column(j + 1) + u.shift
                       : closes ? u.l.column(j - 1) + u.shift
                                : nullptr;
    tile = right + p * kTileColumns;
    for (Index i = begin; i < right_end; i += kTileColumns, tile += kTileColumns * u.depth) {
      for (int c = 0; c < kTileColumns; c += kPiece) {
        const typename S::Bits inside = S::first(greater(0, lesser(right_end - i - c, kPiece)));
        auto product =
            S::times(S::conjugate(S::load(column + i + c, inside), u.hermitian), u.d.diagonal + j);
        if (partner != nullptr) {
          const auto other = S::conjugate(S::load(partner + i + c, inside), u.hermitian && closes);
          product += S::conjugate(S::times(other, u.d.below + j - closes), u.hermitian && opens);
        }
        if constexpr (kPiece == S::kWidth)
          S::store(tile + c, product);
        else
          S::store(tile + c, product, S::first(kPiece));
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
    left += kTileRows<T>;
    right += kTileColumns;
  };
  // The target arrives while the products are formed; spread out, its misses do not block them.
  Index p = 0;
  if (u.depth >= 2 * kTileColumns) {
    for (int c = 0; c < kTileColumns; ++c, p += 2) {
      RCP_UNROLL
      for (int v = 0; v < Vectors; ++v) __builtin_prefetch(columns[c] + row + v * S::kWidth, 1);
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

template <class T>
void extend_add(Columns<T> child, Index size, Index first, Index last, const Index* map,
                Index shift, Columns<T> parent) {
  using S = Simd<T>;
  const auto add_one = [](T* to, const T* from) RCP_INLINE_LAMBDA {
    for (int part = 0; part < S::kParts; ++part) S::parts(to)[part] += S::parts(from)[part];
  };
  // From here on the child's rows are consecutive in the parent too.
  Index tail = size - 1;
  while (tail > first && map[tail - 1] + 1 == map[tail]) --tail;
  const T* from = child.column(first);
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
