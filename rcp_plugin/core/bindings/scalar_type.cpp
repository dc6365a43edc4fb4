// Compiled once for each scalar type RCP_SCALAR, which lets the four build side by side.
#include "bindings/factor.hpp"
#include "bindings/matrices.hpp"

namespace rcp::python {

using Float32 = float;
using Float64 = double;
using Complex64 = std::complex<float>;
using Complex128 = std::complex<double>;

template void bind_factor<RCP_SCALAR>(nb::module_&, const std::string&);
template void bind_matrices<RCP_SCALAR>(nb::module_&, const std::string&);

}  // namespace rcp::python
