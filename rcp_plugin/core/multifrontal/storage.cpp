#include "multifrontal/storage.hpp"

#include <algorithm>

namespace rcp {

char* Arena::allocate_anew(std::size_t bytes) {
  const bool alone = bytes > chunk_bytes_ / 2;
  blocks.push_back(budget_.allocate(alone ? bytes : chunk_bytes_));
  if (alone) return own_block_ = blocks.back().as<char>();
  used_ = bytes;
  return chunk_ = blocks.back().as<char>();
}

char* LargePool::take(std::size_t bytes) {
  const std::lock_guard lock(mutex_);
  const auto fit = std::find_if(idle_.begin(), idle_.end(),
                                [&](const Block& block) { return block.bytes() >= bytes; });
  if (fit != idle_.end()) {
    busy_.push_back(std::move(*fit));
    idle_.erase(fit);
  } else {
    // Idle blocks may add little to the peak, which comes with the largest fronts.
    constexpr std::size_t kWorthKeeping = std::size_t{8} << 20;
    for (; !idle_.empty() && idle_.back().bytes() > kWorthKeeping; idle_.pop_back()) {
      budget_.release(std::move(idle_.back()));
    }
    // Some room to spare lets the block serve a slightly larger front later.
    busy_.push_back(budget_.allocate(bytes > kWorthKeeping ? bytes : bytes + bytes / 4));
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
