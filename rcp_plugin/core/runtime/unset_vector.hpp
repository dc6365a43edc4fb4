// A Vector whose new elements are left unset. Fresh pages then cost the threads that fill them, and
// lie in those threads' own memory.
#pragma once

#include <utility>

#include "runtime/memory.hpp"

namespace rcp {

template <class T>
struct LeavingUnset : Budgeted<T> {
  LeavingUnset() = default;
  template <class Other>
  LeavingUnset(const LeavingUnset<Other>&) {}

  template <class... Arguments>
  void construct(T* place, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) == 0) {
      new (place) T;
    } else {
      new (place) T(std::forward<Arguments>(arguments)...);
    }
  }
};

template <class T>
using UnsetVector = std::vector<T, LeavingUnset<T>>;

}  // namespace rcp
