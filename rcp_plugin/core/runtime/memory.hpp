// All memory of the core whose size depends on the problem: it is asked of the current Budget, and
// goes back to the same one when it is freed.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

#include "index.hpp"
#include "runtime/budget.hpp"
#include "runtime/system.hpp"

namespace rcp {

inline constexpr std::size_t kCacheLine = 64;

constexpr std::size_t whole_cache_lines(std::size_t bytes) {
  return (bytes + kCacheLine - 1) / kCacheLine * kCacheLine;
}

// These throw OutOfMemory. An alignment is a power of two.
void* allocate(std::size_t bytes, std::size_t alignment);
void* allocate_zeros(std::size_t bytes);
std::size_t allocated_bytes(void* memory);
void deallocate(void* memory) noexcept;

struct Deallocate {
  void operator()(void* memory) const { deallocate(memory); }
};

template <class T>
struct Budgeted {
  using value_type = T;

  Budgeted() = default;
  template <class Other>
  Budgeted(const Budgeted<Other>&) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(rcp::allocate(count * sizeof(T), alignof(T)));
  }
  void deallocate(T* memory, std::size_t) noexcept { rcp::deallocate(memory); }

  friend bool operator==(Budgeted, Budgeted) { return true; }
  friend bool operator!=(Budgeted, Budgeted) { return false; }
};

template <class T>
using Vector = std::vector<T, Budgeted<T>>;

// Uninitialized, and aligned to a cache line.
class Block {
 public:
  Block() = default;
  explicit Block(std::size_t bytes);

  std::size_t bytes() const { return memory_ ? bytes_ : 0; }
  template <class T>
  T* as() const {
    return static_cast<T*>(memory_.get());
  }

  // Throws OutOfMemory if that budget has no room.
  void move_to(Budget& budget);

 private:
  std::unique_ptr<void, Deallocate> memory_;
  std::size_t bytes_ = 0;
};

// So that the bytes of all its owners add up to the block's.
inline Offset share_of(const std::shared_ptr<Block>& block) {
  return block->bytes() / block.use_count();
}

// Unlike a Vector it is uninitialized, so that spare room is never touched.
template <class T>
using Uninitialized = std::unique_ptr<T[], Deallocate>;

template <class T>
Uninitialized<T> uninitialized(std::size_t count) {
  return Uninitialized<T>(Budgeted<T>().allocate(count));
}

// A work array that only grows, and forgets its contents when it does.
template <class T>
class Scratch {
 public:
  T* reserve(Offset count) {
    const std::size_t bytes = static_cast<std::size_t>(count) * sizeof(T);
    if (bytes > block_.bytes() || block_.bytes() == 0) {
      const std::size_t to_grow = block_.bytes() > 0 ? bytes / 4 : 0;
      block_ = Block();
      block_ = Block(bytes + to_grow + kCacheLine);
    }
    return data();
  }
  T* data() const { return block_.as<T>(); }

 private:
  Block block_;
};

}  // namespace rcp
