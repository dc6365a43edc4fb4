// Which KSPs are applying their preconditioners at this moment.
#pragma once

#include <cstdint>

namespace rcp::petsc_loader {

struct Caller {
  void* ksp;
  std::int64_t applications;  // of its preconditioner in this solve, the present one included
};

// Watches the KSPs that get their types from now on. Returns PETSc's error code.
int watch_solvers();

// The caller `depth` levels out from the innermost one, or null.
const Caller* caller_at(int depth);

}  // namespace rcp::petsc_loader
