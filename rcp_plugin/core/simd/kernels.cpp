// Compiled once for each instruction set, into the namespace RCP_INSTRUCTION_SET.
#include "simd/double_double_loops.hpp"
#include "simd/matrix.hpp"
#include "simd/panel.hpp"
#include "simd/residual.hpp"
#include "simd/small_front.hpp"
#include "simd/small_front_steps.hpp"
#include "simd/substitution.hpp"
#include "simd/update.hpp"

namespace rcp::RCP_INSTRUCTION_SET {

template <class T>
void fill(Kernels<T>& table) {
  table.tile_rows = kTileRows<T>;
  table.tile_columns = kTileColumns;
  table.largest = largest<T>;
  table.all_finite = all_finite<T>;
  table.locate = locate<T>;
  table.subtract_columns = subtract_columns<T>;
  table.subtract_dots = subtract_dots<T>;
  table.eliminate = eliminate<T>;
  table.update_sketch = update_sketch<T>;
  table.multiply_symmetric = multiply_symmetric<T>;
  table.clear_small = clear_small<T>;
  table.add_to_small = add_to_small<T>;
  table.eliminate_small = eliminate_small<T>;
  table.store_small = store_small<T>;
  table.pack = pack<T>;
  table.update = update<T>;
  table.subtract_tile = subtract_tile<T>;
  table.extend_add = extend_add<T>;
  table.forward = forward<T>;
  table.backward = backward<T>;
  table.forward_node = forward_node<T>;
  table.backward_node = backward_node<T>;
  table.forward_rows = forward_rows<T>;
  table.backward_rows = backward_rows<T>;
  table.subtract_rows = subtract_rows<T>;
  table.subtract_rows_transposed = subtract_rows_transposed<T>;
  table.transpose = transpose<T>;
  table.weighted_maxima = weighted_maxima<T>;
  table.rebalance = rebalance;
  table.residual_of_rows = residual_of_rows<T>;
  table.residual_of_row = residual_of_row<T>;
  table.multiply_column = multiply_column<T>;
  table.complete_residual = complete_residual<T>;
}

template <class N>
void fill(Kernels<DoubleDouble<N>>& table) {
  DoubleDoubleLoops<N>::fill(table);
}

template void fill(Kernels<DoubleDouble<double>>&);
template void fill(Kernels<DoubleDouble<std::complex<double>>>&);
template void fill(Kernels<float>&);
template void fill(Kernels<double>&);
template void fill(Kernels<std::complex<float>>&);
template void fill(Kernels<std::complex<double>>&);

}  // namespace rcp::RCP_INSTRUCTION_SET
