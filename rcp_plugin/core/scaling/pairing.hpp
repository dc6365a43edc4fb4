// Candidates for 2x2 pivots from a matching (Duff and Pralet, 2005).
#pragma once

#include <cstdint>

#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

// Splits the cycles and paths of a matching into pairs along matched entries, and returns each
// vertex's partner or -1. The pairs cover as many vertices that need a partner as possible, and
// are as few as possible for that. No column may appear twice in `column_of_row`.
Vector<Index> matched_pairs(const Graph& pattern, const Index* column_of_row,
                            const std::uint8_t* needs_partner);

}  // namespace rcp
