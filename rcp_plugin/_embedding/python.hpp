// Lets a library that a compiled program has loaded call Python, which it starts if need be.
//
// It neither includes Python's headers nor links with Python, so one binary serves every version.
#pragma once

#include <cfenv>
#include <csignal>
#include <mutex>
#include <stdexcept>
#include <string>

#include "runtime/system.hpp"

namespace rcp::embedding {

inline constexpr void* kAnyLibrary = nullptr;

template <typename Function>
Function* find(void* library, const char* name) {
  void* address = find_symbol(library, name);
  if (!address) throw std::runtime_error(std::string("cannot find the function ") + name);
  return reinterpret_cast<Function*>(address);
}

// Calls a function of Python's stable ABI.
template <typename Result = void, typename... Arguments>
Result python(const char* name, Arguments... arguments) {
  return find<Result(Arguments...)>(kAnyLibrary, name)(arguments...);
}

// Calls a function of a module, with the GIL held. Returns null if it raised.
template <typename... Arguments>
void* call(const char* module_name, const char* name, const char* format, Arguments... arguments) {
  const auto call_method =
      find<void*(void*, const char*, const char*, ...)>(kAnyLibrary, "PyObject_CallMethod");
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
  return find_symbol(kAnyLibrary, "Py_IsInitialized") && python<int>("Py_IsInitialized");
}

// However Python was started, its first import of `signal` takes SIGINT from a program that has no
// handler. Ctrl-C would then fail every later call of Python, and not end the program.
inline void leave_ctrl_c_to_the_program() {
  if (ctrl_c_has_a_handler()) return;
  constexpr int kDefaultAction = 0;  // signal.SIG_DFL
  void* previous = call("signal", "signal", "ii", SIGINT, kDefaultAction);
  if (!previous) python("PyErr_Print");
  python("Py_DecRef", previous);
}

inline void load_python(const std::string& library) try {
  load_library(library);
} catch (const std::runtime_error& error) {
  throw std::runtime_error(std::string("cannot load Python's shared library: ") + error.what());
}

// `prefix` begins the names of the variables that say where Python is, and `command` prints them.
// The interpreter is never finalized, since a program may destroy its solvers until it ends.
inline void start_python_if_needed(const char* prefix, const char* command) {
  static std::mutex starting;
  static bool has_run = false;
  const std::lock_guard<std::mutex> lock(starting);
  const auto variable = [&](const char* suffix) {
    const std::string name = std::string(prefix) + suffix;
    const std::string value = environment_variable(name);
    if (value.empty()) throw std::runtime_error(name + " is not set: see `" + command + "`");
    return value;
  };

  if (!python_is_running()) {
    // NumPy cannot be imported a second time.
    if (has_run) throw std::runtime_error("Python has ended");
    if (!find_symbol(kAnyLibrary, "Py_IsInitialized")) load_python(variable("_LIBPYTHON"));
    // Python finds the virtual environment from the name of its executable.
    const std::string executable = variable("_PYTHON");
    name_python_executable(executable);
    python("Py_SetProgramName", python<wchar_t*>("Py_DecodeLocale", executable.c_str(),
                                                 static_cast<std::size_t*>(nullptr)));
    python("Py_InitializeEx", 0);  // 0 installs no signal handlers
    leave_ctrl_c_to_the_program();
    python<void*>("PyEval_SaveThread");
  }
  has_run = true;
}

}  // namespace rcp::embedding
