#include "compress/tiles.hpp"

#include <cstring>
#include <limits>

#include "cost_model.hpp"

namespace rcp {
namespace {

Index words_of_widths(Index tiles) { return (tiles + 3) / 4; }

Offset words_of_tiles(const std::uint8_t* widths, Index tiles, Index columns) {
  Offset words = 0;
  for (Index tile = 0; tile < tiles; ++tile) words += words_of_tile(widths[tile], columns);
  return words;
}

}  // namespace

TileStrip TiledBlock::strip(Index strip, Index part, Index first, Index end) const {
  const std::uint32_t* start = memory + memory[strip * parts + part];
  const auto* widths = reinterpret_cast<const std::uint8_t*>(start);
  const Index tiles = tiles_of(strip), count = columns_of(strip);
  end = std::min(end, tiles), first = std::min(first, end);
  return {widths + first, start + words_of_widths(tiles) + words_of_tiles(widths, first, count),
          end - first, count};
}

Offset TiledBlock::checked_words(Offset most) const {
  Offset words = Offset{strips()} * parts;
  for (Index k = 0; k < strips() * parts; ++k) {
    const Index tiles = tiles_of(k / parts);
    if (words + words_of_widths(tiles) > most || memory[k] != words) return -1;
    const auto* widths = reinterpret_cast<const std::uint8_t*>(memory + words);
    const auto is_bad = [](int width) { return width % 2 || width > kWidestTile; };
    if (std::any_of(widths, widths + tiles, is_bad)) return -1;
    words += words_of_widths(tiles) + words_of_tiles(widths, tiles, columns_of(k / parts));
  }
  return words <= most ? words : -1;
}

void TiledBlock::unpack(Index s, float step, float* out, Offset stride, float* scratch) const {
  const Index tiles = tiles_of(s);
  if (parts == 1) return tile_kernels().unpack(strip(s, 0, 0, tiles), step, out, stride);
  for (Index part = 0; part < parts; ++part) {
    tile_kernels().unpack(strip(s, part, 0, tiles), step, scratch, stride);
    for (Index c = 0; c < columns_of(s); ++c) {
      for (Offset at = c * stride; at < c * stride + tiles * kTileHeight; ++at)
        out[2 * at + part] = scratch[at];
    }
  }
}

StripSource TilePacker::source(Index strip, Index part) const {
  const Index first = strip * kStripColumns;
  StripSource source{{},           {},        shape_.columns_of(strip), shape_.rows - first,
                     shape_.parts, first_row_};
  for (Index c = 0; c < source.count; ++c) {
    source.columns[c] = layout_.data + (layout_.offset(first + c) + first) * shape_.parts + part;
    source.factors[c] = 1 / (steps_ ? steps_[first + c] : step_);
  }
  return source;
}

// Calls body(k, source) for each part of each strip. The long ones are dealt round the pieces.
template <class Body>
void TilePacker::for_each_strip(TeamThread& thread, Body body) const {
  const int pieces = thread.pieces(Offset{shape_.rows} * shape_.columns, cost::kAssemblyGrain, 2);
  thread.parallel_for(pieces, [&](int piece) {
    for (Index k = piece; k < shape_.strips() * shape_.parts; k += pieces)
      body(k, source(k / shape_.parts, k % shape_.parts));
  });
}

std::size_t TilePacker::measure(TeamThread& thread) {
  const Offset count = shape_.strips() * shape_.parts,
               room = 4 * words_of_widths(shape_.tiles_of(0));
  widths_.assign(count * room, 0), starts_.resize(count);
  for_each_strip(thread, [&](Index k, const StripSource& strip) {
    tile_kernels().measure(strip, &widths_[k * room]);
  });
  Offset words = count;
  for (Index k = 0; k < count; ++k) {
    if (words > std::numeric_limits<std::uint32_t>::max())
      throw OutOfMemory("a compressed front would take more than 16 GiB");
    starts_[k] = static_cast<std::uint32_t>(words);
    const Index strip = k / shape_.parts, tiles = shape_.tiles_of(strip);
    words += words_of_widths(tiles) +
             words_of_tiles(&widths_[k * room], tiles, shape_.columns_of(strip));
  }
  return sizeof(std::uint32_t) * words;
}

void TilePacker::write(char* memory, TeamThread& thread) const {
  std::uint32_t* const words = reinterpret_cast<std::uint32_t*>(memory);
  const Offset room = 4 * words_of_widths(shape_.tiles_of(0));
  std::copy(starts_.begin(), starts_.end(), words);
  for_each_strip(thread, [&](Index k, const StripSource& strip) {
    const Index before = words_of_widths(shape_.tiles_of(k / shape_.parts));
    std::memcpy(words + starts_[k], &widths_[k * room], 4 * before);
    tile_kernels().pack(strip, &widths_[k * room], words + starts_[k] + before);
  });
}

}  // namespace rcp
