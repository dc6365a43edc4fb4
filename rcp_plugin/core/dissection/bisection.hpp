// Two sides of a graph that no edge joins, and the separator between them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp::dissection {

// Not a character type, through which every write would be taken to change any other array.
enum Side : std::uint8_t { kLeft, kRight, kSeparator };

struct SideWeights : std::array<Index, 3> {
  // No side may have more than this share of the graph, which bounds the depth of the recursion.
  static constexpr double kLargestShare = 0.75;

  double largest_allowed() const {
    return kLargestShare * ((*this)[kLeft] + (*this)[kRight] + (*this)[kSeparator]);
  }

  bool is_balanced() const {
    const auto [smaller, larger] = std::minmax((*this)[kLeft], (*this)[kRight]);
    return smaller > 0 && larger <= largest_allowed();
  }

  // Lower is better: the separator's weight for each pair of unknowns that it separates. That is
  // below 2^31, so any balanced bisection beats any other.
  double cost() const {
    const double left = (*this)[kLeft], right = (*this)[kRight];
    return is_balanced() ? (*this)[kSeparator] / (left * right) : 0x1p31 + std::max(left, right);
  }
};

struct Bisection {
  Vector<Side> sides;
  Vector<Index> separator;
  SideWeights weights{};
};

}  // namespace rcp::dissection
