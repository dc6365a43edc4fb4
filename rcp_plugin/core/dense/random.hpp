// Counter-based random numbers: each depends on the seed and its own place alone, so results do not
// depend on which thread draws what.
#pragma once

#include <cmath>
#include <cstdint>

#include "runtime/memory.hpp"

namespace rcp {

// The output function of SplitMix64 (Steele, Lea and Flood).
inline std::uint64_t random_bits(std::uint64_t seed, std::uint64_t place) {
  std::uint64_t z = seed + (place + 1) * 0x9e3779b97f4a7c15;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

// Extends `values` to at least the first `count` standard normal numbers of a seed's given draw.
inline void extend_gaussians(Vector<double>& values, std::uint64_t seed, int draw,
                             std::size_t count) {
  if (values.size() >= count) return;
  const std::uint64_t stream = random_bits(~seed, draw);
  while (values.size() < count) {
    const std::uint64_t bits = random_bits(stream, values.size());
    const float radius = std::sqrt(-2 * std::log(((bits >> 40) + 1) * 0x1p-24f));
    const float angle = (bits & 0xffffff) * (6.2831853f * 0x1p-24f);
    values.push_back(radius * std::cos(angle));
    values.push_back(radius * std::sin(angle));
  }
}

}  // namespace rcp
