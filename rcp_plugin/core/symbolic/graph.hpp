// A view of the pattern of a symmetric matrix.
#pragma once

#include "index.hpp"

namespace rcp {

// Both triangles in compressed rows, each row sorted and free of duplicates. Self-loops may be
// present: the symbolic algorithms ignore them, and the matching takes them as the diagonal.
struct Graph {
  Index size;
  const Offset* starts;
  const Index* neighbours;
};

}  // namespace rcp
