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
  const std::lock_guard lock(mutex_);
  const auto fit = std::find_if(idle_.begin(), idle_.end(),
                                [&](const Block& block) { return block.bytes() >= bytes; });
  // What a block has beyond the request is idle too.
  if (fit != idle_.end() && fit->bytes() - bytes <= most_idle_ / 2) {
    busy_.push_back(std::move(*fit));
    idle_.erase(fit);
  } else {
    std::size_t idle_bytes = 0;
    for (const Block& block : idle_) idle_bytes += block.bytes();
    for (; idle_bytes > most_idle_; idle_.pop_back()) idle_bytes -= idle_.back().bytes();
    // Some room to spare lets the block serve a slightly larger front later.
    busy_.push_back(source_.take(bytes + std::min(bytes, most_idle_) / 8));
  }
  return busy_.back().as<char>();
}

void LargePool::give(const char* memory) {
  const std::lock_guard lock(mutex_);
  const auto block = std::find_if(busy_.rbegin(), busy_.rend(),
                                  [&](const Block& busy) { return busy.as<char>() == memory; });
  const auto place = std::find_if(idle_.begin(), idle_.end(), [&](const Block& idle) {
    return idle.bytes() >= block->bytes();
  });
  idle_.insert(place, std::move(*block));
  busy_.erase(std::next(block).base());
}

}  // namespace rcp
