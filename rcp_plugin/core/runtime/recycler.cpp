#include "runtime/recycler.hpp"

#include <algorithm>

namespace rcp {

Block Recycler::take(std::size_t bytes) {
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return Block(bytes);
  const auto fit = std::find_if(idle_.begin(), idle_.end(), [&](const Block& block) {
    return block.bytes() >= bytes && block.bytes() <= bytes + bytes / 8;
  });
  if (fit == idle_.end()) {
    lock.unlock();
    return Block(bytes);
  }
  Block block = std::move(*fit);
  idle_.erase(fit);
  held_ -= block.bytes();
  block.move_to(Budget::current());
  return block;
}

void Recycler::give(Block block) noexcept {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || block.bytes() > capacity_) return;
  try {
    block.move_to(Budget::of_process());
    idle_.push_back(std::move(block));
  } catch (const std::bad_alloc&) {
    return;
  }
  held_ += idle_.back().bytes();
  trim();
}

void Recycler::note_factorization(std::size_t worth_keeping) {
  // Larger factorizations spend so long on flops that fresh pages matter little.
  constexpr std::size_t kMost = std::size_t{512} << 20;
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return;
  const Budget* limited = Budget::chosen();
  const std::size_t affordable =
      limited ? limited->most_idle() : std::max<Offset>(Budget::of_process().room() / 4, 0);
  capacity_ = used_before_ ? std::min({worth_keeping, affordable, kMost}) : 0;
  used_before_ = true;
  trim();
}

std::shared_ptr<Block> Recycler::lend(Block block) {
  const auto give_back = [home = weak_from_this()](Block* lent) {
    if (const std::shared_ptr<Recycler> recycler = home.lock()) recycler->give(std::move(*lent));
    delete lent;
  };
  return {new Block(std::move(block)), give_back};
}

void Recycler::trim() {
  for (; held_ > capacity_; idle_.pop_front()) held_ -= idle_.front().bytes();
}

}  // namespace rcp
