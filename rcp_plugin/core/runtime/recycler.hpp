// Keeps the memory of a pattern's discarded factorization for its next one, where fresh pages would
// cost a fifth of the time. It holds nothing until a pattern is factored a second time, about as
// much as one factorization takes, and nothing once the analysis is gone.
#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "runtime/memory.hpp"

namespace rcp {

class Recycler : public std::enable_shared_from_this<Recycler> {
 public:
  Block take(std::size_t bytes);
  void give(Block block) noexcept;

  void note_factorization(std::size_t worth_keeping);

  // An owner that gives the block back in the end.
  std::shared_ptr<Block> lend(Block block);

 private:
  void trim();

  // Never waited for, as a fork may have left it held: recycling is optional.
  std::mutex mutex_;
  std::deque<Block> idle_;  // oldest first
  std::size_t held_ = 0, capacity_ = 0;
  bool used_before_ = false;
};

}  // namespace rcp
