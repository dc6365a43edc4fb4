// Uninitialized, aligned memory.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <string>

#include "index.hpp"
#include "runtime/system.hpp"

namespace rcp {

inline constexpr std::size_t kCacheLine = 64;

constexpr std::size_t whole_cache_lines(std::size_t bytes) {
  return (bytes + kCacheLine - 1) / kCacheLine * kCacheLine;
}

class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(std::string message) : message_(std::move(message)) {}
  const char* what() const noexcept override { return message_.c_str(); }

 private:
  std::string message_;
};

class Block {
 public:
  Block() = default;
  explicit Block(std::size_t bytes);

  std::size_t bytes() const { return memory_ ? bytes_ : 0; }
  template <class T>
  T* as() const {
    return static_cast<T*>(aligned_);
  }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };
  std::unique_ptr<void, Free> memory_;
  void* aligned_ = nullptr;
  std::size_t bytes_ = 0;
};

// A work array that only grows, and forgets its contents when it does.
template <class T>
class Scratch {
 public:
  T* reserve(Offset count) {
    const std::size_t bytes = static_cast<std::size_t>(count) * sizeof(T);
    if (bytes > block_.bytes() || block_.bytes() == 0) {
      block_ = Block();
      block_ = Block(bytes + bytes / 2 + kCacheLine);
    }
    return data();
  }
  T* data() const { return block_.as<T>(); }

 private:
  Block block_;
};

}  // namespace rcp
