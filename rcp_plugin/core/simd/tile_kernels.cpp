// Compiled once for each instruction set, into the namespace RCP_INSTRUCTION_SET.
#include "simd/tile_kernels.hpp"

#include "simd/vector.hpp"

namespace rcp::RCP_INSTRUCTION_SET {
namespace {

template <int Lanes>
struct Vectors {
  typedef std::uint32_t Words __attribute__((vector_size(4 * Lanes), aligned(4), may_alias));
  typedef std::int32_t Integers __attribute__((vector_size(4 * Lanes), aligned(4), may_alias));
  typedef float Floats __attribute__((vector_size(4 * Lanes), aligned(4), may_alias));
};
// A tile's rows are taken in parts: of floats, and of doubles.
constexpr int kFloats = kVectorBytes > 16 ? 8 : 4, kDoubles = kVectorBytes / 8;
using Words = Vectors<kFloats>::Words;
using Integers = Vectors<kFloats>::Integers;
using Floats = Vectors<kFloats>::Floats;
using Doubles = Simd<double>::Vector;

template <int Width, int Lanes>
RCP_INLINE typename Vectors<Lanes>::Integers column_of_tile(const std::uint32_t* words, int c) {
  using Part = typename Vectors<Lanes>::Words;
  const int before = c * Width % 32;
  words += c * Width / 32 * kTileHeight;
  Part bits = *reinterpret_cast<const Part*>(words) << before;
  if (before + Width > 32)
    bits |= *reinterpret_cast<const Part*>(words + kTileHeight) >> (32 - before);
  return (typename Vectors<Lanes>::Integers)bits >> (32 - Width);
}

template <int Width>
RCP_INLINE Doubles doubles_of_tile(const std::uint32_t* words, int c) {
  const auto integers = column_of_tile<Width, kDoubles>(words, c);
#if defined(__AVX2__) && !defined(__AVX512F__)
  return _mm256_cvtepi32_pd((__m128i)integers);  // GCC would convert each half alone
#else
  return __builtin_convertvector(integers, Doubles);
#endif
}

// Calls body(Count<width>, words, first row) for each tile that is not zero.
template <class Body>
RCP_INLINE void for_each_tile(TileStrip strip, Body body) {
  for (Index tile = 0; tile < strip.tiles; ++tile) {
    const Index first = tile * kTileHeight;
    switch (strip.widths[tile] / 2) {
#define RCP_CASE(half)                           \
  case half:                                     \
    body(Count<2 * half>(), strip.words, first); \
    break
      RCP_CASE(1);
      RCP_CASE(2);
      RCP_CASE(3);
      RCP_CASE(4);
      RCP_CASE(5);
      RCP_CASE(6);
      RCP_CASE(7);
      RCP_CASE(8);
      RCP_CASE(9);
      RCP_CASE(10);
      RCP_CASE(11);
      RCP_CASE(12);
      RCP_CASE(13);
      RCP_CASE(14);
      RCP_CASE(15);
#undef RCP_CASE
    }
    strip.words += words_of_tile(strip.widths[tile], strip.columns);
  }
}

// Unrolled, so that each column's shifts are constants.
template <class Body>
RCP_INLINE void for_each_column(Index columns, Body body) {
  RCP_UNROLL
  for (int c = 0; c < kStripColumns; ++c) {
    if (c % 2 == 0 ? c >= columns : __builtin_expect(c == columns, 0)) break;
    body(c);
  }
}

void subtract_product(TileStrip strip, const double* x, double* y) {
  using S = Simd<double>;
  for_each_tile(strip, [&](auto width, const std::uint32_t* words, Index row) RCP_INLINE_LAMBDA {
    for (int part = 0; part < kTileHeight; part += kDoubles) {
      Doubles sums[2] = {};
      for_each_column(strip.columns, [&](int c) RCP_INLINE_LAMBDA {
        sums[c % 2] += doubles_of_tile<decltype(width)::value>(words + part, c) * x[c];
      });
      S::store(y + row + part, S::load(y + row + part) - (sums[0] + sums[1]));
    }
  });
}

void add_dots(TileStrip strip, const double* y, double* sums) {
  using S = Simd<double>;
  Doubles partial[kStripColumns] = {};
  for_each_tile(strip, [&](auto width, const std::uint32_t* words, Index row) RCP_INLINE_LAMBDA {
    for (int part = 0; part < kTileHeight; part += kDoubles) {
      const Doubles own = S::load(y + row + part);
      for_each_column(strip.columns, [&](int c) RCP_INLINE_LAMBDA {
        partial[c] += doubles_of_tile<decltype(width)::value>(words + part, c) * own;
      });
    }
  });
  for (Index c = 0; c < strip.columns; ++c) sums[c] += S::total(partial[c])[0];
}

void unpack(TileStrip strip, float factor, float* out, Offset stride) {
  for (Index tile = 0; tile < strip.tiles; ++tile) {
    for (Index c = 0; strip.widths[tile] == 0 && c < strip.columns; ++c) {
      for (int part = 0; part < kTileHeight; part += kFloats)
        *reinterpret_cast<Floats*>(out + c * stride + tile * kTileHeight + part) = Floats{};
    }
  }
  for_each_tile(strip, [&](auto width, const std::uint32_t* words, Index row) RCP_INLINE_LAMBDA {
    for (int part = 0; part < kTileHeight; part += kFloats) {
      for_each_column(strip.columns, [&](int c) RCP_INLINE_LAMBDA {
        const Integers entries = column_of_tile<decltype(width)::value, kFloats>(words + part, c);
        *reinterpret_cast<Floats*>(out + c * stride + row + part) =
            __builtin_convertvector(entries, Floats) * factor;
      });
    }
  });
}

// What is too large is cut off, and so is NaN: refinement then shows that the factors are useless.
RCP_INLINE Integers rounded(const StripSource& source, Index row, Index c) {
  Floats entries{};
  if (source.step == 1 && row >= c + source.first_row && row + kFloats <= source.rows) {
    entries = *reinterpret_cast<const Floats*>(source.columns[c] + row);
  } else {
    for (Index i = greater(row, c + source.first_row); i < lesser(row + kFloats, source.rows); ++i)
      entries[i - row] = source.columns[c][i * source.step];
  }
  const Floats most = Floats{} + 0x1p28f;
  entries *= source.factors[c];
  const Integers signs = (Integers)entries >> 31;
  Floats sizes = (Floats)((Integers)entries & 0x7fffffff);
  sizes = sizes < most ? sizes : most;
  return (__builtin_convertvector(sizes + 0.5f, Integers) ^ signs) - signs;
}

void measure(const StripSource& source, std::uint8_t* widths) {
  for (Index row = 0; row < source.rows; row += kTileHeight) {
    Integers bits{};
    for (Index c = 0; c < source.count; ++c) {
      for (int part = 0; part < kTileHeight; part += kFloats) {
        const Integers entries = rounded(source, row + part, c);
        // Zero for 0, and else as long as the number with its sign.
        bits |= entries ^ (Integers)((Words)entries << 1);
      }
    }
    std::uint32_t all = 0;
    for (int lane = 0; lane < kFloats; ++lane) all |= bits[lane];
    *widths++ = all == 0 ? 0 : (33 - __builtin_clz(all)) & ~1;
  }
}

void pack(const StripSource& source, const std::uint8_t* widths, std::uint32_t* words) {
  for (Index row = 0; row < source.rows; row += kTileHeight) {
    const int width = *widths++;
    for (int part = 0; width > 0 && part < kTileHeight; part += kFloats) {
      std::uint32_t* out = words + part;
      Words word{};
      int used = 0;
      for (Index c = 0; c < source.count; ++c) {
        const Words entry = (Words)rounded(source, row + part, c) << (32 - width);
        word |= entry >> used;
        if ((used += width) < 32) continue;
        *reinterpret_cast<Words*>(out) = word;
        out += kTileHeight, used -= 32;
        word = entry << (width - used);
      }
      if (used > 0) *reinterpret_cast<Words*>(out) = word;
    }
    words += words_of_tile(width, source.count);
  }
}

}  // namespace

void fill(TileKernels& table) { table = {measure, pack, unpack, subtract_product, add_dots}; }

}  // namespace rcp::RCP_INSTRUCTION_SET
