// Factors whose L is kept as tiles. Their passes are in double precision, so that they are as
// linear and as symmetric as those of exact factors.
#pragma once

#include "compress/tiles.hpp"
#include "factor/factor.hpp"

namespace rcp {

struct AnyCompressedFactor {};

// T is double or its complex form.
template <class T>
class CompressedFactor : public AnyCompressedFactor {
 public:
  using Narrow = Single<T>;

  // The `l` of each of its supernodes points to the memory of a TiledBlock.
  CompressedFactor(Factor<Narrow> tiled, double tolerance);

  const Factor<Narrow>& outline() const { return outline_; }
  FactorSummary& summary() { return outline_.summary; }
  static TiledBlock tiles_of(const Supernode<Narrow>& node) {
    return {{node.size, node.pivots, kIsComplex<T> ? 2 : 1},
            reinterpret_cast<const std::uint32_t*>(node.l.data)};
  }
  Offset words() const { return words_; }
  Offset held_bytes() const;

  // As Solver::solve(), with the inverse of D unless `middle` has a diagonal.
  bool solve(const T* b, const double* scale, BlockDiagonal<const T> middle, T* x, Index columns,
             Team& team) const;
  // With L in single precision.
  Factor<Narrow> expanded() const;

 private:
  Factor<Narrow> outline_;
  Vector<float> steps_;  // in the order of the pivots
  Vector<T> inverse_;    // of D: its diagonal, and then the one below
  Offset words_ = 0;
};

}  // namespace rcp
