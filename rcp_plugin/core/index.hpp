// The integer types of the core.
#pragma once

#include <cstdint>

namespace rcp {

using Index = std::int32_t;   // a row, column or vertex
using Offset = std::int64_t;  // a position among the entries of a matrix

}  // namespace rcp
