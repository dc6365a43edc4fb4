// A priority queue of vertices with small integer keys.
#pragma once

#include <algorithm>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Among equal keys the vertex inserted last leaves first.
class BucketQueue {
 public:
  explicit BucketQueue(Index vertices) : links_(vertices) {}

  void insert(Index vertex, Index key) {
    const auto bucket = static_cast<std::size_t>(key);
    if (bucket >= heads_.size()) heads_.resize(2 * bucket + 1, -1);
    const Index next = heads_[key];
    links_[vertex] = {next, ~key};
    if (next >= 0) links_[next].previous = vertex;
    heads_[key] = vertex;
    lowest_ = std::min(lowest_, key);
  }

  void remove(Index vertex) {
    const auto [next, previous] = links_[vertex];
    if (next >= 0) links_[next].previous = previous;
    (previous >= 0 ? links_[previous].next : heads_[~previous]) = next;
  }

  void clear() {
    std::fill(heads_.begin(), heads_.end(), -1);
    lowest_ = 0;
  }

  // The queue must not be empty.
  Index pop() {
    while (heads_[lowest_] < 0) ++lowest_;
    const Index vertex = heads_[lowest_];
    remove(vertex);
    return vertex;
  }

 private:
  struct Link {
    Index next;
    Index previous;  // ~key at the head of a bucket
  };

  Vector<Link> links_;
  Vector<Index> heads_;
  Index lowest_ = 0;
};

}  // namespace rcp
