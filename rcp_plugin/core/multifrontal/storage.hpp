// Where fronts live: an arena for what becomes L, and pools for what is passed to the parent.
#pragma once

#include <algorithm>
#include <array>
#include <list>
#include <mutex>
#include <utility>

#include "runtime/memory.hpp"
#include "runtime/recycler.hpp"

namespace rcp {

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

  // Gives back the end of the latest allocation, where that can be reused.
  void shrink(const char* latest, std::size_t bytes) {
    if (latest != own_block_) used_ = latest - chunk_ + bytes;
  }

  Vector<Block> blocks;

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
  std::list<Block>& idle_blocks() { return idle_; }

 private:
  Recycler& source_;
  std::size_t most_idle_;  // bytes that idle blocks may add to the peak
  // Blocks only change lists under the lock. Taking and freeing memory can last milliseconds.
  std::mutex mutex_;
  std::list<Block> idle_, busy_;  // the idle ones by size
};

// One thread's short-lived blocks. It may be given those that another thread took.
class Pool {
 public:
  // What its lists may hold idle, as a rule.
  static constexpr Offset kUsualBytes = 1 << 20;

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

  Vector<Block>& blocks() { return arena_.blocks; }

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
