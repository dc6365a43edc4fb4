// A priority queue for Dijkstra's algorithm (Ahuja, Mehlhorn, Orlin and Tarjan, 1990).
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Keys are not negative, and none is pushed below the last one popped. Equal keys leave in the
// order they came, so a search crosses a plateau breadth first.
class RadixHeap {
 public:
  struct Item {
    std::int64_t key;
    Index value;
  };

  bool empty() const { return size_ == 0; }

  void clear() {
    for (auto& bucket : buckets_) bucket.clear();
    size_ = popped_ = 0;
    floor_ = 0;
  }

  void push(std::int64_t key, Index value) {
    buckets_[bucket_of(key)].push_back({key, value});
    ++size_;
  }

  Item pop() {
    if (popped_ == buckets_[0].size()) raise_floor();
    --size_;
    return buckets_[0][popped_++];
  }

 private:
  // One more than the highest bit in which the key differs from the floor.
  std::size_t bucket_of(std::int64_t key) const {
    auto difference = static_cast<std::uint64_t>(key ^ floor_);
#if defined(__GNUC__)
    return 63 - __builtin_clzll(2 * difference + 1);
#else
    std::size_t bucket = 0;
    for (; difference != 0; difference >>= 1) ++bucket;
    return bucket;
#endif
  }

  void raise_floor() {
    buckets_[0].clear();
    popped_ = 0;
    auto& lowest = *std::find_if(buckets_.begin(), buckets_.end(),
                                 [](const auto& bucket) { return !bucket.empty(); });
    floor_ = lowest.front().key;
    for (const Item& item : lowest) floor_ = std::min(floor_, item.key);
    for (const Item& item : lowest) buckets_[bucket_of(item.key)].push_back(item);
    lowest.clear();
  }

  std::array<Vector<Item>, 64> buckets_;
  std::size_t size_ = 0;
  std::size_t popped_ = 0;  // of the first bucket
  std::int64_t floor_ = 0;
};

}  // namespace rcp
