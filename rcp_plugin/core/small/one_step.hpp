// A checked solve of the usual kind: one pass, and one step of refinement that is foreseen to leave
// no error worth measuring. It is the first turn of the loop in _refine/refinement.py, with the
// same bits. Whatever that turn does not settle is left to the loop.
#pragma once

#include <limits>

#include "residual/backward_error.hpp"
#include "residual/correction.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T>
class OneStep {
 public:
  // `system` has size(), scale(), row_maxima(), pass_error(), pass(b, x) and residual(blocks).
  // Returns whether x is accurate to its last digits.
  template <class System>
  bool solve(System& system, const T* b, T* x) {
    const Index size = system.size();
    double top = 0;
    for (Index i = 0; i < size; ++i) top = std::max<double>(top, magnitude(b[i]));
    const bool in_range = top == 0 || (1 / kSafeSize < top && top < kSafeSize);
    if (!in_range || !(system.pass_error() <= kTrustedPassError)) return false;
    T* const first = work_.reserve(3 * Offset{size});
    const ResidualBlocks<T> blocks{first, b, 1, first + size,
                                   reinterpret_cast<Real<T>*>(first + 2 * size)};
    if (!system.pass(b, first)) return false;
    system.residual(blocks);
    const double rowwise =
        backward_error(size, blocks, system.row_maxima(), system.scale()).rowwise;
    if (!system.pass(blocks.residual, x)) return false;
    const CorrectionSize step = add_correction(size, 1, first, x, system.scale());
    const double foreseen = std::max(system.pass_error(), step.scaled) * step.spread;
    const double shrunk = rowwise * std::max({step.relative, step.scaled, kEps});
    return foreseen <= kForeseen * kEps && shrunk <= kEps * std::sqrt(kEps) / 8;
  }

 private:
  static_assert(sizeof(Real<T>) == sizeof(double), "a step seldom proves five digits of a float");
  static constexpr double kEps = std::numeric_limits<double>::epsilon();
  static constexpr double kForeseen = 16, kTrustedPassError = 1e-3, kSafeSize = 0x1p499;

  Scratch<T> work_;
};

// Mirrored entries of the equilibrated matrix may differ by this much, as plain rounding leaves
// them.
inline constexpr double kPlainAsymmetry = 256 * std::numeric_limits<double>::epsilon();

// As NumericFactor.pass_error.
inline double pass_error(double amplification, double asymmetry) {
  return (std::numeric_limits<double>::epsilon() + asymmetry) * (1 + amplification);
}

}  // namespace rcp
