// All that the numeric phase needs to know about the fronts, and what they are predicted to cost.
#pragma once

#include <cstdint>
#include <vector>

#include "runtime/recycler.hpp"
#include "sparse/pattern.hpp"
#include "symbolic/partition.hpp"
#include "symbolic/supernodes.hpp"

namespace rcp {

struct Prediction {
  Offset entries = 0;       // of L
  Offset work_entries = 0;  // the most that the Schur complements awaiting their parents hold
  Offset row_indices = 0;
  double flops = 0;
};

Prediction predict(const Supernodes& fronts);

struct AssemblyTree {
  // Costs time and memory in proportion to Prediction::row_indices.
  AssemblyTree(const Pattern& pattern, Supernodes supernodes);

  Supernodes fronts;
  Prediction prediction;
  SubtreeCosts costs;
  std::vector<Index> first_child, next_sibling;
  // From below_starts[s] on: the labels of the front's rows below its pivots, and their rows in the
  // parent's front, which ascend.
  std::vector<Offset> below_starts;
  std::vector<Index> below_labels, below_in_parent;
  // From entry_starts[j] on: the entries of the matrix that go to column order[j], as places in
  // the pattern and as rows of the front. One word, as no front that fits a memory has more rows.
  class Placement {
   public:
    static constexpr int kRowBits = 24;

    Placement() = default;
    Placement(Offset source, Index row) : bits_(std::uint64_t(source) << kRowBits | row) {}
    Offset source() const { return bits_ >> kRowBits; }
    Offset row() const { return bits_ & ((1 << kRowBits) - 1); }

   private:
    std::uint64_t bits_;
  };
  std::vector<Offset> entry_starts;
  std::vector<Placement> placements;

  std::shared_ptr<Recycler> recycler = std::make_shared<Recycler>();
};

}  // namespace rcp
