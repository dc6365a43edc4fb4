// Entries of the inverse, and the loops of a low-rank update.
#pragma once

#include "bindings/common.hpp"

namespace rcp::python {

void bind_derived(nb::module_& module);

}  // namespace rcp::python
