// Gives an unmodified PETSc program the rcp types, through -dll_append.
//
// PETSc loads this library too early to start Python, so it registers stubs, which start Python
// on first use and forward to the real creators. It includes neither PETSc's headers nor
// Python's and links with neither, so that one binary serves every build of both.

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <stdexcept>
#include <string>

namespace {

constexpr int kErrorInLibrary = 76;  // PETSC_ERR_LIB
constexpr int kFactorCholesky = 2;   // MAT_FACTOR_CHOLESKY

using Creator = int(void* object);
using FactorCreator = int(void* mat, int factor_type, void** factor);

void* petsc_library = RTLD_DEFAULT;

template <typename Function>
Function* find(void* library, const char* name) {
  void* address = dlsym(library, name);
  if (!address) throw std::runtime_error(std::string("cannot find the function ") + name);
  return reinterpret_cast<Function*>(address);
}

// Calls a function of Python's stable ABI.
template <typename Result = void, typename... Arguments>
Result python(const char* name, Arguments... arguments) {
  return find<Result(Arguments...)>(RTLD_DEFAULT, name)(arguments...);
}

const char* required_variable(const char* name) {
  const char* value = std::getenv(name);
  if (!value || !*value) {
    throw std::runtime_error(std::string(name) + " is not set: see `rcp-plugin petsc-env`");
  }
  return value;
}

// The interpreter is never finalized, since PETSc may destroy objects until the process ends.
void start_python_if_needed() {
  if (!dlsym(RTLD_DEFAULT, "Py_IsInitialized") &&
      !dlopen(required_variable("RCP_PETSC_LIBPYTHON"), RTLD_NOW | RTLD_GLOBAL)) {
    throw std::runtime_error(std::string("cannot load Python's shared library: ") + dlerror());
  }
  if (python<int>("Py_IsInitialized")) return;
  // Python finds the virtual environment from the name of its executable.
  const char* executable = required_variable("RCP_PETSC_PYTHON");
  python("Py_SetProgramName",
         python<wchar_t*>("Py_DecodeLocale", executable, static_cast<std::size_t*>(nullptr)));
  python("Py_InitializeEx", 0);  // 0 leaves the program's signal handlers alone
  python<void*>("PyEval_SaveThread");
}

void* creator_address(const char* name) {
  start_python_if_needed();
  const auto call_method =
      find<void*(void*, const char*, const char*, ...)>(RTLD_DEFAULT, "PyObject_CallMethod");
  const auto pc_register = reinterpret_cast<unsigned long long>(dlsym(petsc_library, "PCRegister"));

  const int lock = python<int>("PyGILState_Ensure");
  void* module = python<void*>("PyImport_ImportModule", "rcp_plugin.petsc._loader_entry");
  void* result = module ? call_method(module, "creator_address", "sK", name, pc_register) : nullptr;
  void* address = result ? python<void*>("PyLong_AsVoidPtr", result) : nullptr;
  if (!address) python("PyErr_Print");
  python("Py_DecRef", result);
  python("Py_DecRef", module);
  python("PyGILState_Release", lock);

  if (!address) throw std::runtime_error("cannot start rcp_plugin.petsc, for the reason above");
  return address;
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

template <typename... Arguments>
int forward(const char* name, Arguments... arguments) {
  return as_petsc_error(
      [&] { return reinterpret_cast<int (*)(Arguments...)>(creator_address(name))(arguments...); });
}

int create_pc(void* pc) { return forward("create_pc", pc); }

int create_ksp(void* ksp) { return forward("create_ksp", ksp); }

int create_factor(void* mat, int factor_type, void** factor) {
  return forward("create_factor", mat, factor_type, factor);
}

// Under petsc4py PETSc's symbols are not global, so they are looked up in the calling library.
void locate_petsc(const void* address_in_petsc) {
  Dl_info caller;
  if (!dladdr(address_in_petsc, &caller)) return;
  if (void* library = dlopen(caller.dli_fname, RTLD_LAZY | RTLD_NOLOAD)) petsc_library = library;
}

int register_stubs() {
  using Register = int(const char*, Creator*);
  using RegisterFactor = int(const char*, const char*, int, FactorCreator*);
  if (int error = find<Register>(petsc_library, "PCRegister")("rcp", create_pc)) return error;
  if (int error = find<Register>(petsc_library, "KSPRegister")("rcp", create_ksp)) return error;
  // The order and the families are those of _registry.py.
  if (int error = find<int()>(petsc_library, "MatInitializePackage")()) return error;
  const auto register_factor = find<RegisterFactor>(petsc_library, "MatSolverTypeRegister");
  for (const char* family : {"seq", "mpi", "nest"}) {
    if (int error = register_factor("rcp", family, kFactorCholesky, create_factor)) return error;
  }
  return 0;
}

}  // namespace

// PETSc derives this name from the file's, librcp_petsc.so.
extern "C" __attribute__((visibility("default"))) int PetscDLLibraryRegister_rcp_petsc() {
  locate_petsc(__builtin_return_address(0));
  return as_petsc_error(register_stubs);
}
