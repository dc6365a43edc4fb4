// Enters the rcp types in PETSc's tables, on import or, for an unmodified program, by -dll_append.
//
// PETSc loads this library too early to start Python, so it registers stubs, which start Python
// on first use and forward to the real creators. It includes neither PETSc's headers nor
// Python's and links with neither, so that one binary serves every build of both.

#include <dlfcn.h>
#include <strings.h>

#include <stdexcept>

#include "../_embedding/python.hpp"
#include "callers.hpp"
#include "libpetsc.hpp"

namespace {

using namespace rcp::embedding;
using namespace rcp::petsc_loader;

constexpr int kFactorLu = 1;        // MAT_FACTOR_LU
constexpr int kFactorCholesky = 2;  // MAT_FACTOR_CHOLESKY

// PETSc matches a matrix type by its beginning.
constexpr const char* kParallelFamily = "mpi";
constexpr const char* kOtherFamilies[] = {"seq",    "nest",     "is",
                                          "normal", "diagonal", "constantdiagonal"};

using Creator = int(void* object);
using FactorCreator = int(void* mat, int factor_type, void** factor);

void* creator_address(const char* name) {
  const FloatingPointTrapsOff traps_off;
  start_python_if_needed("RCP_PETSC", "rcp-plugin petsc-env");
  const auto pc_register = reinterpret_cast<unsigned long long>(dlsym(petsc_library, "PCRegister"));

  const int lock = python<int>("PyGILState_Ensure");
  void* result = call("rcp_plugin.petsc._loader_entry", "creator_address", "sK", name, pc_register);
  void* address = result ? python<void*>("PyLong_AsVoidPtr", result) : nullptr;
  if (!address) python("PyErr_Print");
  python("Py_DecRef", result);
  python("PyGILState_Release", lock);

  if (!address) throw std::runtime_error("cannot start rcp_plugin.petsc, for the reason above");
  return address;
}

template <typename... Arguments>
int forward(const char* name, Arguments... arguments) {
  return as_petsc_error([&] {
    using Create = int (*)(Arguments..., decltype(&caller_at));
    return reinterpret_cast<Create>(creator_address(name))(arguments..., caller_at);
  });
}

int create_pc(void* pc) { return forward("create_pc", pc); }

int create_ksp(void* ksp) { return forward("create_ksp", ksp); }

int create_factor(void* mat, int factor_type, void** factor) {
  return forward("create_factor", mat, factor_type, factor);
}

// PETSc's own package has been passed over by now, so this gives its usual error.
int refuse_factor(void* mat, int factor_type, void** factor) {
  return as_petsc_error([&] { return petsc("MatGetFactor", mat, "petsc", factor_type, factor); });
}

// A program that names no LU package gets the first that takes its matrix type, and its matrix
// need not be symmetric. So a package that refuses stands before this one.
int offer_lu(const char* family) {
  if (int error = petsc("MatSolverTypeRegister", "unnamed", family, kFactorLu, refuse_factor)) {
    return error;
  }
  return petsc("MatSolverTypeRegister", "rcp", family, kFactorLu, create_factor);
}

constexpr const char* kSetPackage = "PCFactorSetMatSolverType_C";
int (*set_package)(void* pc, const char* name) = nullptr;

int offer_lu_and_set_package(void* pc, const char* name) {
  return as_petsc_error([&] {
    const int error = name && !strcasecmp(name, "rcp") ? offer_lu(kParallelFamily) : 0;
    return error ? error : set_package(pc, name);
  });
}

int create_watched_lu(void* pc) {
  return as_petsc_error([&] {
    if (int error = petsc("PCCreate_LU", pc)) return error;
    if (int error = petsc("PetscObjectQueryFunction_Private", pc, kSetPackage, &set_package)) {
      return error;
    }
    return petsc("PetscObjectComposeFunction_Private", pc, kSetPackage, offer_lu_and_set_package);
  });
}

// PCREDUNDANT asks whether any package has a parallel LU, and iterates if none has. To leave that
// answer as it is, a PETSc without one gets this one only when an LU preconditioner names it.
int offer_parallel_lu() {
  FactorCreator* existing = nullptr;
  void* const unused = nullptr;
  if (int error =
          petsc("MatSolverTypeGet", unused, "mpiaij", kFactorLu, unused, unused, &existing)) {
    return error;
  }
  return existing ? offer_lu(kParallelFamily) : petsc("PCRegister", "lu", create_watched_lu);
}

int offer_cholesky(const char* family) {
  return petsc("MatSolverTypeRegister", "rcp", family, kFactorCholesky, create_factor);
}

int register_stubs() {
  // A program may both load a copy of this library and import the package. One must do it all.
  void* registered = nullptr;
  void* const types = petsc_variable<void*>("KSPList");
  if (int error = petsc("PetscFunctionListFind_Private", types, "rcp", &registered)) return error;
  if (registered) return 0;

  if (int error = watch_solvers()) return error;
  if (int error = petsc("PCRegister", "rcp", create_pc)) return error;
  if (int error = petsc("KSPRegister", "rcp", create_ksp)) return error;
  // Registering first would make PETSc 3.18 skip its own solver packages.
  if (int error = petsc("MatInitializePackage")) return error;
  for (const char* family : kOtherFamilies) {
    if (int error = offer_lu(family)) return error;
    if (int error = offer_cholesky(family)) return error;
  }
  if (int error = offer_cholesky(kParallelFamily)) return error;
  return offer_parallel_lu();
}

// Under petsc4py PETSc's symbols are not global, so they are looked up in the library itself.
int register_with(const void* address_in_petsc) {
  Dl_info owner;
  if (dladdr(address_in_petsc, &owner)) {
    if (void* library = dlopen(owner.dli_fname, RTLD_LAZY | RTLD_NOLOAD)) petsc_library = library;
  }
  return as_petsc_error(register_stubs);
}

}  // namespace

extern "C" __attribute__((visibility("default"))) int rcp_register(const void* address_in_petsc) {
  return register_with(address_in_petsc);
}

// PETSc derives this name from the file's, librcp_petsc.so.
extern "C" __attribute__((visibility("default"))) int PetscDLLibraryRegister_rcp_petsc() {
  return register_with(__builtin_return_address(0));
}
