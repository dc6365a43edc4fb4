// The functions that Ipopt loads for linear_solver=ma97. Each calls its namesake in
// _entry_points.py.

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <limits>

#include "../_embedding/python.hpp"

namespace {

using namespace rcp::embedding;

constexpr int kFailed = -99;  // Flag.FAILED in _structures.py
// Of Control there, which has two members of type long.
constexpr std::size_t kControlSize = sizeof(long) == 8 ? 216 : 200;

// Why a thread that Python does not know must not wait for the GIL, or null.
std::atomic<const char*> objection_to_threads{nullptr};

long long as_integer(int value) { return value; }
long long as_integer(const void* address) { return reinterpret_cast<std::intptr_t>(address); }

bool was_interrupted() {
  return python<int>("PyErr_ExceptionMatches",
                     *find<void*>(kAnyLibrary, "PyExc_KeyboardInterrupt"));
}

enum class OnInterrupt { kGiveUp, kFinish };

// Returns whether the function ran to its end. If not, the cause has been printed, or is Ctrl-C.
template <typename... Arguments>
bool forward(const char* name, OnInterrupt on_interrupt, Arguments... arguments) try {
  const FloatingPointTrapsOff traps_off;
  // Ipopt closes the library after each problem, which must not forget that Python has run.
  [[maybe_unused]] static const bool pinned = (rcp::stay_loaded(), true);
  start_python_if_needed("RCP_IPOPT", "rcp-plugin ipopt-env");
  if (const char* objection = objection_to_threads;
      objection && !python<void*>("PyGILState_GetThisThreadState"))
    throw std::runtime_error(objection);
  const std::string format(sizeof...(arguments), 'L');
  const int lock = python<int>("PyGILState_Ensure");
  // A binding may destroy its solver while an exception is on its way up.
  void *type, *value, *traceback;
  python("PyErr_Fetch", &type, &value, &traceback);

  void* result = nullptr;
  bool interrupted = false;
  do {
    result = call("rcp_plugin.ipopt._entry_points", name, format.c_str(), as_integer(arguments)...);
    if (result || !was_interrupted()) break;
    python("PyErr_Clear");
    interrupted = true;
  } while (on_interrupt == OnInterrupt::kFinish);
  if (python<void*>("PyErr_Occurred")) python("PyErr_WriteUnraisable", result);
  // No exception can pass through Ipopt, so Ctrl-C is left for the caller's Python to find.
  if (interrupted) python("PyErr_SetInterrupt");

  python("Py_DecRef", result);
  python("PyErr_Restore", type, value, traceback);
  python("PyGILState_Release", lock);
  return result;
} catch (const std::exception& error) {
  std::fprintf(stderr, "rcp: %s\n", error.what());
  return false;
}

// The flag is the first member of the structure that takes a call's results.
template <typename... Arguments>
bool forward_with_flag(const char* name, int* info, Arguments... arguments) {
  if (!forward(name, OnInterrupt::kGiveUp, info, arguments...)) *info = kFailed;
  return *info >= 0;
}

// Ipopt 3.11 does not look at the flag of a solve, and would take the right-hand side for a step.
void spoil(double* x, int columns, int stride) {
  if (columns < 1 || stride < 1) return;
  std::fill_n(x, std::ptrdiff_t{columns} * stride, std::numeric_limits<double>::quiet_NaN());
}

}  // namespace

RCP_EXPORT void rcp_refuse_threads_of_casadi() {
  objection_to_threads =
      "casadi before 3.7 holds Python's lock while its threads run, so the solver cannot run on "
      "them. Upgrade casadi, or use map(..., \"serial\")";
}

RCP_EXPORT void ma97_default_control_d(char* control) {
  std::fill_n(control, kControlSize, 0);
  forward("default_control", OnInterrupt::kFinish, control);
}

RCP_EXPORT void ma97_analyse_d(int /*check*/, int size, const int* starts, const int* rows,
                               const double* /*values*/, void** analysis, const void* control,
                               int* info, int* /*order*/) {
  forward_with_flag("analyse", info, size, starts, rows, analysis, control);
}

RCP_EXPORT void ma97_factor_d(int matrix_type, const int* starts, const int* rows,
                              const double* values, void** analysis, void** factors,
                              const void* control, int* info, double* scale) {
  forward_with_flag("factor", info, matrix_type, starts, rows, values, analysis, factors, control,
                    scale);
}

RCP_EXPORT void ma97_solve_d(int job, int columns, double* x, int stride, void** /*analysis*/,
                             void** factors, const void* /*control*/, int* info) {
  if (!forward_with_flag("solve", info, job, columns, x, stride, factors))
    spoil(x, columns, stride);
}

RCP_EXPORT void ma97_factor_solve_d(int matrix_type, const int* starts, const int* rows,
                                    const double* values, int columns, double* x, int stride,
                                    void** analysis, void** factors, const void* control, int* info,
                                    double* scale) {
  ma97_factor_d(matrix_type, starts, rows, values, analysis, factors, control, info, scale);
  if (*info >= 0) ma97_solve_d(0, columns, x, stride, analysis, factors, control, info);
}

// An analysis owns no memory; see _entry_points.py.
RCP_EXPORT void ma97_free_akeep_d(void** analysis) { *analysis = nullptr; }

RCP_EXPORT void ma97_finalise_d(void** analysis, void** factors) {
  // A solver that outlives Python has lost its factors with it.
  if (*factors && python_is_running()) forward("release", OnInterrupt::kFinish, factors);
  *analysis = *factors = nullptr;
}
