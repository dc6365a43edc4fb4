// PETSc's functions and variables, looked up by name in whichever build the program runs on.
#pragma once

#include <dlfcn.h>

#include <cstdio>
#include <stdexcept>

#include "../_embedding/python.hpp"

namespace rcp::petsc_loader {

constexpr int kErrorInLibrary = 76;  // PETSC_ERR_LIB

inline void* petsc_library = RTLD_DEFAULT;

// Calls a function of PETSc, and returns its error code.
template <typename... Arguments>
int petsc(const char* name, Arguments... arguments) {
  return embedding::find<int(Arguments...)>(petsc_library, name)(arguments...);
}

// An executable that names a variable of a library holds the copy that the library then uses.
template <typename Type>
Type petsc_variable(const char* name) {
  void* const scope = dlsym(RTLD_DEFAULT, name) ? RTLD_DEFAULT : petsc_library;
  return *embedding::find<Type>(scope, name);
}

template <typename Work>
int as_petsc_error(Work work) {
  try {
    return work();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "rcp: %s\n", error.what());
    return kErrorInLibrary;
  }
}

}  // namespace rcp::petsc_loader
