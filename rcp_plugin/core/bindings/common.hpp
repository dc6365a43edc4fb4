// What the binding files share: arrays in and out, and work without the GIL.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <optional>
#include <stdexcept>
#include <thread>

#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"
#include "symbolic/assembly_tree.hpp"

namespace rcp::python {

namespace nb = nanobind;
using namespace nb::literals;

template <class T>
using VectorIn = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T>
using MatrixIn = nb::ndarray<const T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
template <class T>
using MatrixInOut = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
template <class T>
using Array = nb::ndarray<nb::numpy, T>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class T>
const T* data_of(const VectorIn<T>& vector, Offset size) {
  require(static_cast<Offset>(vector.size()) == size, "an array has the wrong length");
  return vector.data();
}

template <class T>
const T* data_of(const std::optional<VectorIn<T>>& vector, Offset size) {
  return vector ? data_of(*vector, size) : nullptr;
}

extern nb::handle numpy_empty;

// A new, uninitialized, row-major array. It is NumPy's own, so users can resize or trace it.
template <class T>
struct NewArray {
  template <class... Extents>
  explicit NewArray(Extents... extents) {
    object = numpy_empty(nb::make_tuple(extents...), dtype());
    // A read-only view is much the quicker to get.
    data = const_cast<T*>(nb::cast<nb::ndarray<const T>>(object, false).data());
  }

  // NumPy's one-letter codes need no parsing.
  static const char* dtype() {
    if (sizeof(T) == 1) return "B";
    if (std::is_integral_v<T>) return sizeof(T) == 4 ? "i" : sizeof(long) == 8 ? "l" : "q";
    if (std::is_floating_point_v<T>) return sizeof(T) == 4 ? "f" : "d";
    return sizeof(T) == 8 ? "F" : "D";
  }

  nb::object object;
  T* data;
};

template <class T>
nb::object to_numpy(const Vector<T>& values) {
  const NewArray<T> array(values.size());
  std::copy(values.begin(), values.end(), array.data);
  return array.object;
}

// Raises a pending KeyboardInterrupt; null on threads where Python handles no signals.
InterruptCheck interrupt_check_for_this_thread();

class ReleasedGil {
 public:
  ReleasedGil() = default;
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;

  // An exiting interpreter ends a daemon thread that asks for the GIL by unwinding it, which from a
  // destructor would abort the process. The thread waits for the exit instead.
  ~ReleasedGil() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

template <class Work>
auto without_gil(Work work) {
  const Interruptible interruptible(interrupt_check_for_this_thread());
  const ReleasedGil released;
  return work();
}

template <class Work>
auto with_team(int threads, Work work) {
  require(threads > 0, "threads must be positive");
  return without_gil([&] {
    Team team(threads);
    return work(team);
  });
}

// Rows that inspect_rows() has found canonical.
inline Graph as_graph(const VectorIn<Offset>& starts, const VectorIn<Index>& columns) {
  require(starts.size() > 0, "the row starts are empty");
  return {static_cast<Index>(starts.size() - 1), starts.data(), columns.data()};
}

void bind_budget(nb::module_& module);
void bind_compressed(nb::module_& module);
void bind_reload(nb::module_& module);
void bind_replay(nb::module_& module);
void bind_small(nb::module_& module);
void bind_symbolic(nb::module_& module);
void bind_threads(nb::module_& module);
template <class T>
void bind_factor(nb::module_& module, const std::string& suffix);
template <class T>
void bind_matrices(nb::module_& module, const std::string& suffix);
template <class T>
void bind_refinement(nb::module_& module);
template <class T>
void bind_parts(nb::module_& module, const std::string& suffix);

}  // namespace rcp::python
