#include "multifrontal/storage.hpp"

#include <algorithm>

namespace rcp {

char* Arena::allocate_anew(std::size_t bytes) {
  // The end of a chunk that is left behind is never touched, but a limit counts it.
  const bool wastes = Budget::chosen() && chunk_ && used_ + chunk_bytes_ / 32 < chunk_bytes_;
  const bool alone = wastes || bytes > chunk_bytes_ / 2;
  blocks.push_back(source_.take(alone ? bytes : chunk_bytes_));
  if (alone) return own_block_ = blocks.back().as<char>();
  used_ = bytes;
  return chunk_ = blocks.back().as<char>();
}

char* LargePool::take(std::size_t bytes) {
  std::list<Block> own;
  {
    const std::lock_guard lock(mutex_);
    const auto fit = std::find_if(idle_.begin(), idle_.end(),
                                  [&](const Block& block) { return block.bytes() >= bytes; });
    // What a block has beyond the request is idle too.
    if (fit != idle_.end() && fit->bytes() - bytes <= most_idle_ / 2) {
      busy_.splice(busy_.begin(), idle_, fit);
      return fit->as<char>();
    }
    auto surplus = idle_.begin();
    for (std::size_t kept = 0; surplus != idle_.end() && (kept += surplus->bytes()) <= most_idle_;)
      ++surplus;
    own.splice(own.end(), idle_, surplus, idle_.end());
  }
  own.clear();
  // Some room to spare lets the block serve a slightly larger front later.
  own.push_back(source_.take(bytes + std::min(bytes, most_idle_) / 8));
  const std::lock_guard lock(mutex_);
  busy_.splice(busy_.begin(), own);
  return busy_.front().as<char>();
}

void LargePool::give(const char* memory) {
  const std::lock_guard lock(mutex_);
  const auto block = std::find_if(busy_.begin(), busy_.end(),
                                  [&](const Block& busy) { return busy.as<char>() == memory; });
  const auto place = std::find_if(idle_.begin(), idle_.end(), [&](const Block& idle) {
    return idle.bytes() >= block->bytes();
  });
  idle_.splice(place, busy_, block);
}

}  // namespace rcp
