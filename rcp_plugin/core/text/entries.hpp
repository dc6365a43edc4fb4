// Lines of a Matrix Market file in their plainest spelling, which leaves nothing to interpret.
#pragma once

#include <optional>
#include <string_view>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Both hold one line after another. The indices count from 0.
struct PlainEntries {
  Vector<Index> indices;
  Vector<double> numbers;
};

// Reads lines of `indices` positive integers and then `numbers` finite decimal numbers, between
// spaces or tabs. Each line ends in LF or CR LF, and may be blank. Any other text gives nothing.
std::optional<PlainEntries> parse_plain_entries(std::string_view text, int indices, int numbers);

}  // namespace rcp
