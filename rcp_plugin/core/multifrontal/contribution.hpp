// What a front passes to its parent, in one block of memory.
#pragma once

#include "dense/noise.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// A single number for a front, by its planned rows. Column ~q is row q of the noise.
template <class T>
struct Addend {
  Index row, column;
  T value;
};

// Its rows are the delayed candidates followed by the rows below.
template <class T>
struct Contribution {
  char* memory;
  Index delayed, below;
  Offset tiled_numbers = 0;  // the room of the Schur complement, if that is a TiledBlock

  Index size() const { return delayed + below; }
  std::size_t bytes() const { return sizeof(T) * (noise_offset() + Offset{kNoiseRows} * size()); }

  // The Schur complement on the rows below.
  Columns<T> schur() const { return Columns<T>::packed(values(), below); }
  // The delayed columns, over all the rows.
  Columns<T> delayed_columns() const {
    return Columns<T>::packed(values() + delayed_offset(), size());
  }
  Noise<T> noise() const { return {values() + noise_offset(), size()}; }

 private:
  T* values() const { return reinterpret_cast<T*>(memory); }
  Offset delayed_offset() const {
    return tiled_numbers ? tiled_numbers : Columns<T>::packed_size(below, below);
  }
  Offset noise_offset() const {
    return delayed_offset() + (delayed ? Columns<T>::packed_size(size(), delayed) : 0);
  }
};

}  // namespace rcp
