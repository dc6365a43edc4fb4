// Maximum product matching (Duff and Koster, 2001) and its symmetric scaling (Duff and Pralet,
// 2005).
#pragma once

#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

struct Matching {
  Vector<Index> column_of_row;  // a permutation of the matched rows; -1 for the others
  Vector<double> log2_scale;
};

// `magnitudes` is symmetric and parallel to the pattern's neighbours; zeros are absent entries.
// The product is the largest once magnitudes are rounded up to powers of two. With s = log2_scale,
// |a_ij| 2^(s_i + s_j) is at most 1 everywhere and above 1/2 on matched entries.
//
// Of a structurally singular matrix, a principal submatrix of full structural rank is matched. Each
// other row is scaled so that its largest entry is above 1/2 too, and an empty row has s = 0.
Matching maximum_product_matching(const Graph& pattern, const double* magnitudes);

}  // namespace rcp
