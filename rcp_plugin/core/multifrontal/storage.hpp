// Where fronts live: an arena for what becomes L, and pools for what is passed to the parent.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#include "runtime/recycler.hpp"

namespace rcp {

// The memory that delayed pivots may take beyond what was predicted.
class MemoryBudget {
 public:
  explicit MemoryBudget(Offset bytes) : bytes_(bytes) {}

  // To be called before allocating: throws OutOfMemory if there is not enough left.
  void charge(Offset bytes);
  void refund(Offset bytes) { used_ -= bytes; }
  Offset bytes() const { return bytes_; }

 private:
  Offset bytes_;
  std::atomic<Offset> used_{0};
};

// One thread's access to the budget. It lets small sums add up first, as a shared counter takes as
// long to change as a small front does to factor.
class BudgetAccount {
 public:
  explicit BudgetAccount(MemoryBudget& budget)
      : budget_(budget), petty_(std::min<Offset>(budget.bytes() / 4096, 1 << 15)) {}

  void charge(Offset bytes) {
    if (std::abs(owed_ += bytes) > petty_) budget_.charge(std::exchange(owed_, 0));
  }
  void refund(Offset bytes) { charge(-bytes); }

 private:
  MemoryBudget& budget_;
  Offset petty_, owed_ = 0;
};

// One thread's memory that lasts as long as the factorization does.
class Arena {
 public:
  Arena(Recycler& source, std::size_t chunk_bytes) : source_(source), chunk_bytes_(chunk_bytes) {}

  char* allocate(std::size_t bytes, std::size_t alignment) {
    used_ = (used_ + alignment - 1) & ~(alignment - 1);
    if (chunk_ == nullptr || used_ + bytes > chunk_bytes_) return allocate_anew(bytes);
    used_ += bytes;
    return chunk_ + used_ - bytes;
  }

  // Gives back the end of the latest allocation where that can be reused, and returns how much.
  std::size_t shrink(const char* latest, std::size_t bytes) {
    if (latest == own_block_) return 0;
    const std::size_t before = std::exchange(used_, latest - chunk_ + bytes);
    return before - used_;
  }

  std::vector<Block> blocks;

 private:
  char* allocate_anew(std::size_t bytes);

  Recycler& source_;
  std::size_t chunk_bytes_, used_ = 0;
  char *chunk_ = nullptr, *own_block_ = nullptr;
};

// Large short-lived blocks, shared by all threads. Reuse spares the page faults of fresh memory.
class LargePool {
 public:
  LargePool(Recycler& source, std::size_t most_idle) : source_(source), most_idle_(most_idle) {}
  char* take(std::size_t bytes);
  void give(const char* memory);
  std::vector<Block>& idle_blocks() { return idle_; }

 private:
  Recycler& source_;
  std::size_t most_idle_;  // bytes that idle blocks may add to the peak
  std::mutex mutex_;
  std::vector<Block> idle_, busy_;
};

// One thread's short-lived blocks. It may be given those that another thread took.
class Pool {
 public:
  Pool(Recycler& source, LargePool& large) : arena_(source, 2 * kLargest), large_(large) {}

  char* take(std::size_t bytes) {
    if (bytes > kLargest) return large_.take(bytes);
    const int size = size_class(bytes);
    Idle* block = idle_[size];
    if (block == nullptr) return arena_.allocate(std::size_t{1} << size, kCacheLine);
    idle_[size] = block->next;
    return reinterpret_cast<char*>(block);
  }

  void give(char* memory, std::size_t bytes) {
    if (bytes > kLargest) return large_.give(memory);
    Idle*& list = idle_[size_class(bytes)];
    list = new (memory) Idle{list};
  }

  std::vector<Block>& blocks() { return arena_.blocks; }

 private:
  static constexpr int kLargestClass = 17;
  static constexpr std::size_t kLargest = std::size_t{1} << kLargestClass;
  struct Idle {
    Idle* next;
  };

  static int size_class(std::size_t bytes) {
    return bytes <= kCacheLine ? 6 : 64 - __builtin_clzll(bytes - 1);
  }

  Arena arena_;
  LargePool& large_;
  std::array<Idle*, kLargestClass + 1> idle_{};
};

}  // namespace rcp
