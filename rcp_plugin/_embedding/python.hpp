// Lets a library that a compiled program has loaded call Python, which it starts if need be.
//
// It neither includes Python's headers nor links with Python, so one binary serves every version.
#pragma once

#include <dlfcn.h>

#include <cfenv>
#include <csignal>
#include <cstdlib>
#include <mutex>
#include <stdexcept>
#include <string>

namespace rcp::embedding {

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

// Calls a function of a module, with the GIL held. Returns null if it raised.
template <typename... Arguments>
void* call(const char* module_name, const char* name, const char* format, Arguments... arguments) {
  const auto call_method =
      find<void*(void*, const char*, const char*, ...)>(RTLD_DEFAULT, "PyObject_CallMethod");
  void* module = python<void*>("PyImport_ImportModule", module_name);
  void* result = module ? call_method(module, name, format, arguments...) : nullptr;
  python("Py_DecRef", module);
  return result;
}

// Python and NumPy compute with infinities, which a program's traps would make fatal.
class FloatingPointTrapsOff {
 public:
  FloatingPointTrapsOff() { std::feholdexcept(&saved_); }
  ~FloatingPointTrapsOff() { std::fesetenv(&saved_); }

 private:
  std::fenv_t saved_;
};

inline bool python_is_running() {
  return dlsym(RTLD_DEFAULT, "Py_IsInitialized") && python<int>("Py_IsInitialized");
}

// However Python was started, its first import of `signal` takes SIGINT from a program that has no
// handler. Ctrl-C would then fail every later call of Python, and not end the program.
inline void leave_ctrl_c_to_the_program() {
  struct sigaction action;
  if (sigaction(SIGINT, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return;
  constexpr int kDefaultAction = 0;  // signal.SIG_DFL
  void* previous = call("signal", "signal", "ii", SIGINT, kDefaultAction);
  if (!previous) python("PyErr_Print");
  python("Py_DecRef", previous);
}

// `prefix` begins the names of the variables that say where Python is, and `command` prints them.
// The interpreter is never finalized, since a program may destroy its solvers until it ends.
inline void start_python_if_needed(const char* prefix, const char* command) {
  static std::mutex starting;
  static bool has_run = false;
  const std::lock_guard<std::mutex> lock(starting);
  const auto variable = [&](const char* suffix) {
    const std::string name = std::string(prefix) + suffix;
    const char* value = std::getenv(name.c_str());
    if (!value || !*value) throw std::runtime_error(name + " is not set: see `" + command + "`");
    return value;
  };

  if (!python_is_running()) {
    // NumPy cannot be imported a second time.
    if (has_run) throw std::runtime_error("Python has ended");
    if (!dlsym(RTLD_DEFAULT, "Py_IsInitialized") &&
        !dlopen(variable("_LIBPYTHON"), RTLD_NOW | RTLD_GLOBAL)) {
      throw std::runtime_error(std::string("cannot load Python's shared library: ") + dlerror());
    }
    // Python finds the virtual environment from the name of its executable.
    python("Py_SetProgramName", python<wchar_t*>("Py_DecodeLocale", variable("_PYTHON"),
                                                 static_cast<std::size_t*>(nullptr)));
    python("Py_InitializeEx", 0);  // 0 installs no signal handlers
    leave_ctrl_c_to_the_program();
    python<void*>("PyEval_SaveThread");
  }
  has_run = true;
}

}  // namespace rcp::embedding
