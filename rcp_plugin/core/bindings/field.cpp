// Compiled once for real and once for complex numbers, which lets the two build side by side.
#include "bindings/factor.hpp"
#include "bindings/matrices.hpp"
#include "bindings/parts.hpp"
#include "bindings/refinement.hpp"

namespace rcp::python {

template <class R>
using RealNumber = R;
template <class R>
using ComplexNumber = std::complex<R>;

template void bind_factor<RCP_FIELD<double>>(nb::module_&, const std::string&);
template void bind_matrices<RCP_FIELD<double>>(nb::module_&, const std::string&);
template void bind_parts<RCP_FIELD<double>>(nb::module_&, const std::string&);
template void bind_refinement<RCP_FIELD<double>>(nb::module_&);
template void bind_factor<RCP_FIELD<float>>(nb::module_&, const std::string&);
template void bind_matrices<RCP_FIELD<float>>(nb::module_&, const std::string&);
template void bind_parts<RCP_FIELD<float>>(nb::module_&, const std::string&);
template void bind_refinement<RCP_FIELD<float>>(nb::module_&);

}  // namespace rcp::python
