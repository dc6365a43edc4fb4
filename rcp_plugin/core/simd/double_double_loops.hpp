// The loops that an elimination needs, for double-double numbers. Contracts are in kernels.hpp.
// The sketch and the noise only guide the pivoting, so their loops use the high parts alone.
#pragma once

#include "double_double.hpp"
#include "simd/residual.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class N>
class DoubleDoubleLoops {
  using T = DoubleDouble<N>;
  using S = Simd<N>;
  using Vector = typename S::Vector;
  using Exact = ErrorFree<N>;
  static constexpr int kWidth = S::kWidth, kParts = S::kParts;

  // Sums leave `low` unbounded by `high` until they are stored.
  struct Numbers {
    Vector high{}, low{};
  };

  template <int Which>
  struct Parts {
    static constexpr int lane(int i) { return (2 * (i / kParts) + Which) * kParts + i % kParts; }
  };
  template <int Half>
  struct Interleaved {
    static constexpr int lane(int i) {
      const int at = Half * S::kLanes + i;
      return at / kParts % 2 * S::kLanes + at / (2 * kParts) * kParts + at % kParts;
    }
  };

  RCP_INLINE static const double* parts(const T* x) { return reinterpret_cast<const double*>(x); }
  RCP_INLINE static double* parts(T* x) { return reinterpret_cast<double*>(x); }

  // At most `count` numbers; the others are zero.
  RCP_INLINE static Numbers load(const T* x, Index count = kWidth) {
    Vector first, second;
    if (count >= kWidth) {
      first = S::load(x), second = S::load(parts(x) + S::kLanes);
    } else {
      const typename S::Bits bits = S::first(2 * greater(count, 0));
      first = S::load(x, bits), second = S::load(parts(x) + S::kLanes, bits >> S::kLanes);
    }
    return {S::shuffle(first, second, Parts<0>(), typename S::LaneIndices()),
            S::shuffle(first, second, Parts<1>(), typename S::LaneIndices())};
  }

  // The numbers from `skipped` to `count`.
  RCP_INLINE static void store(T* x, Numbers v, Index count = kWidth, Index skipped = 0) {
    const Vector first = S::shuffle(v.high, v.low, Interleaved<0>(), typename S::LaneIndices());
    const Vector second = S::shuffle(v.high, v.low, Interleaved<1>(), typename S::LaneIndices());
    if (count >= kWidth && skipped <= 0) {
      S::store(x, first), S::store(parts(x) + S::kLanes, second);
    } else {
      const typename S::Bits bits =
          S::first(2 * lesser(greater(count, 0), kWidth)) & ~S::first(2 * greater(skipped, 0));
      S::store(x, first, bits), S::store(parts(x) + S::kLanes, second, bits >> S::kLanes);
    }
  }

  RCP_INLINE static Numbers exact_sum(Vector a, Vector b) {
    const Vector total = a + b, taken = total - a;
    return {total, (a - (total - taken)) + (b - taken)};
  }
  RCP_INLINE static Numbers normalized(Numbers x) { return exact_sum(x.high, x.low); }
  RCP_INLINE static Numbers negated(Numbers x) { return {-x.high, -x.low}; }
  RCP_INLINE static Numbers conjugate(Numbers x, bool wanted) {
    return {S::conjugate(x.high, wanted), S::conjugate(x.low, wanted)};
  }
  RCP_INLINE static Numbers add(Numbers x, Numbers y) {
    const Numbers leading = exact_sum(x.high, y.high);
    return {leading.high, (x.low + y.low) + leading.low};
  }

  RCP_INLINE static Numbers add_real_product(Numbers sum, Numbers x, double high, double low) {
    const Vector factor = S::broadcast(high), product = Exact::rounded(x.high * factor);
    const Vector error = Exact::product_error(x.high, factor, product) + x.high * low;
    return add(sum, {product, error + x.low * factor});
  }

  RCP_INLINE static Numbers add_product(Numbers sum, Numbers x, const T* factor) {
    const double* y = parts(factor);
    sum = add_real_product(sum, x, y[0], y[kParts]);
    if constexpr (kParts == 2)
      sum = add_real_product(sum, {S::times_i(x.high), S::times_i(x.low)}, y[1], y[3]);
    return sum;
  }

  RCP_INLINE static const N* high_part(const T* x) { return &x->high; }

  static constexpr int kVectors = kRegisters / 16, kColumns = 4;
  static constexpr Index kRows = kVectors * kWidth;

  static double largest(const T* x, Index begin, Index end) {
    Vector best{};
    for (Index i = begin; i < end; i += kWidth)
      best = S::max(best, S::abs(load(x + i, end - i).high));
    return S::largest_lane(best);
  }

  static Index locate(const T* x, Index begin, Index end, double value) {
    for (Index i = begin; i < end; ++i) {
      for (int part = 0; part < kParts; ++part) {
        if (parts(x + i)[part] == value || parts(x + i)[part] == -value) return i;
      }
    }
    return end;
  }

  static void subtract_columns(Columns<T> l, Index first, Index last, const T* weights, T* y,
                               Index begin, Index end) {
    for (Index i = begin; i < end; i += 2 * kWidth) {
      with_count<2>((end - i + kWidth - 1) / kWidth, [&](auto count) RCP_INLINE_LAMBDA {
        constexpr int kCount = decltype(count)::value;
        Numbers sums[kCount];
        const T* column = l.column(first) + i;
        for (Index j = first; j < last; column += l.step(j++)) {
          if (S::is_zero(high_part(weights + (j - first)))) continue;
          RCP_UNROLL
          for (int v = 0; v < kCount; ++v) {
            const Numbers entries = load(column + v * kWidth, end - i - v * kWidth);
            sums[v] = add_product(sums[v], entries, weights + (j - first));
          }
        }
        RCP_UNROLL
        for (int v = 0; v < kCount; ++v) {
          const Index at = i + v * kWidth;
          store(y + at, normalized(add(load(y + at, end - at), negated(sums[v]))), end - at);
        }
      });
    }
  }

  static double eliminate(const Elimination<T>& step, Index begin, Index end) {
    Vector best{};
    for (Index i = begin; i < end; i += kWidth) {
      Numbers entries[2], noise[kNoiseRows];
      for (int c = 0; c < step.size; ++c) entries[c] = load(step.columns[c] + i, end - i);
      for (int q = 0; q < kNoiseRows; ++q)
        noise[q] = load(step.noise + q * step.noise_stride + i, end - i);
      for (int c = 0; c < step.size; ++c) {
        Numbers l = add_product({}, entries[0], step.inverse + c);
        if (step.size == 2) l = add_product(l, entries[1], step.inverse + 2 + c);
        l = normalized(l);
        store(step.multipliers[c] + i, l, end - i);
        best = S::max(best, S::abs(l.high));
        noise[0].high += l.high * step.weights[c] * l.high;
        for (int q = 0; q < kProbes; ++q) {
          noise[1 + q].high = S::subtract_product(noise[1 + q].high, l.high,
                                                  high_part(step.probes + c * kProbes + q));
        }
      }
      for (int q = 0; q < kNoiseRows; ++q)
        store(step.noise + q * step.noise_stride + i, {noise[q].high, Vector{}}, end - i);
    }
    return S::largest_lane(best);
  }

  static double update_sketch(const SketchUpdate<T>& step, Index begin, Index end) {
    const Vector floor = S::broadcast(1e-60);  // keeps an open column above a closed one
    Vector best{};
    for (Index i = begin; i < end; i += kWidth) {
      Vector l[2] = {}, norm = floor;
      for (int c = 0; c < step.size; ++c) l[c] = load(step.multipliers[c] + i, end - i).high;
      T* row = step.sketch;
      for (int q = 0; q < step.rows; ++q, row += step.stride) {
        Vector b = load(row + i, end - i).high;
        for (int c = 0; c < step.size; ++c)
          b = S::subtract_product(b, l[c], high_part(row + step.pivot + c));
        if (step.size > 0) store(row + i, {b, Vector{}}, end - i);
        norm += b * b;
      }
      if constexpr (kParts == 2) norm += S::template exchange<1>(norm);
      const Vector open = load(reinterpret_cast<const T*>(step.open) + i, end - i).high;
      norm = open > 0 ? S::max(norm, floor) : Vector{};
      store(step.norms + i, {norm, Vector{}}, end - i);
      best = S::max(best, norm);
    }
    return S::largest_lane(best);
  }

  static void multiply_symmetric(Columns<T> a, bool hermitian, Index first, Index last, Index end,
                                 const T* x, T* y, Index stride, int count) {
    for (Index j = first; j < last; ++j) {
      const T* column = a.column(j);
      for (int q = 0; q < count; ++q) {
        const T* in = x + Offset{q} * stride;
        T* out = y + Offset{q} * stride;
        const double own = *parts(in + j);
        Vector dot{};
        for (Index i = j + 1; i < end; i += kWidth) {
          const Vector entries = load(column + i, end - i).high;
          dot += entries * S::real_parts(load(in + i, end - i).high);
          store(out + i, {load(out + i, end - i).high + entries * own, Vector{}}, end - i);
        }
        dot = S::conjugate(S::total(dot), hermitian) + load(column + j, 1).high * own;
        store(out + j, {load(out + j, 1).high + dot, Vector{}}, 1);
      }
    }
  }

  // On the left, each step of a tile holds its vectors of high and of low parts in turn.
  static void pack(const PackedUpdate<T>& u, Index begin, Index end) {
    const Index origin = strip_start(u.first_column), right_end = lesser(end, u.end_column);
    for (Index p = 0; p < u.depth; ++p) {
      const Index j = u.first_pivot + p;
      const T* column = u.l.column(j) + u.shift;
      for (Index i = begin; i < end; i += kRows) {
        double* tile = parts(u.left + Offset{i - origin} * u.depth + p * kRows);
        for (int v = 0; v < kVectors; ++v, tile += 2 * S::kLanes) {
          const Numbers l = load(column + i + v * kWidth, end - i - v * kWidth);
          S::store(tile, -l.high), S::store(tile + S::kLanes, -l.low);
        }
      }
      // A 2x2 pivot mixes in the column after or before.
      const bool opens = !S::is_zero(high_part(u.d.below + j));
      const bool closes = j > 0 && !S::is_zero(high_part(u.d.below + j - 1));
      constexpr int kPiece = kWidth < kColumns ? kWidth : kColumns;
      for (Index i = begin; i < right_end; i += kColumns) {
        T* tile = u.right + Offset{i - origin} * u.depth + p * kColumns;
        for (int c = 0; c < kColumns; c += kPiece) {
          const Index count = lesser(right_end - i - c, kPiece);
          Numbers product = add_product({}, conjugate(load(column + i + c, count), u.hermitian),
                                        u.d.diagonal + j);
          if (opens || closes) {
            const T* partner = opens ? column + u.l.step(j) : column - u.l.step(j - 1);
            const Numbers other = conjugate(load(partner + i + c, count), u.hermitian && closes);
            const Numbers term = add_product({}, other, u.d.below + j - closes);
            product = add(product, conjugate(term, u.hermitian && opens));
          }
          store(tile + c, normalized(product), kPiece);
        }
      }
    }
  }

  static void update_tile(const PackedUpdate<T>& u, Index row, Index column) {
    const Index origin = strip_start(u.first_column);
    const double* left = parts(u.left + Offset{row - origin} * u.depth);
    const T* right = u.right + Offset{column - origin} * u.depth;
    Numbers sums[kColumns][kVectors];
    for (Index p = 0; p < u.depth; ++p, right += kColumns) {
      RCP_UNROLL
      for (int v = 0; v < kVectors; ++v, left += 2 * S::kLanes) {
        const Numbers l{S::load(left), S::load(left + S::kLanes)};
        RCP_UNROLL
        for (int c = 0; c < kColumns; ++c) sums[c][v] = add_product(sums[c][v], l, right + c);
      }
    }
    RCP_UNROLL
    for (int c = 0; c < kColumns; ++c) {
      const Index j = column + c;
      if (j < u.first_column || j >= u.end_column) continue;
      RCP_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const Index i = row + v * kWidth, count = u.rows - i;
        if (count <= 0 || i + kWidth <= j) continue;
        T* target = u.target.column(j) + i;
        const Numbers sum = u.overwrite ? sums[c][v] : add(sums[c][v], load(target, count));
        store(target, normalized(sum), count, j - i);
      }
    }
  }

  static void update(const PackedUpdate<T>& u, Index row_begin, Index row_end, Index column_begin,
                     Index column_end) {
    const Index origin = strip_start(u.first_column);
    for (Index j = column_begin; j < lesser(column_end, row_end); j += kColumns) {
      if (j + kColumns <= u.first_column) continue;
      for (Index i = greater(row_begin, j - (j - origin) % kRows); i < row_end; i += kRows)
        update_tile(u, i, j);
    }
  }

  static void extend_add(Columns<T> child, Index size, Index first, Index last, const Index* map,
                         Index shift, Columns<T> parent) {
    for (Index j = first; j < last; ++j) {
      const T* from = child.column(j);
      T* column = parent.column(map[j] - shift);
      for (Index i = j, count; i < size; i += count) {
        for (count = 1; count < lesser(kWidth, size - i) && map[i + count] == map[i] + count;)
          ++count;
        T* to = column + (map[i] - shift);
        store(to, normalized(add(load(to, count), load(from + i, count))), count);
      }
    }
  }

 public:
  static void fill(Kernels<T>& table) {
    table.tile_rows = kRows;
    table.tile_columns = kColumns;
    table.largest = largest;
    table.locate = locate;
    table.subtract_columns = subtract_columns;
    table.eliminate = eliminate;
    table.update_sketch = update_sketch;
    table.multiply_symmetric = multiply_symmetric;
    table.pack = pack;
    table.update = update;
    table.extend_add = extend_add;
  }
};

}  // namespace rcp::RCP_INSTRUCTION_SET
