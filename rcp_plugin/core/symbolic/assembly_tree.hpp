// All that the numeric phase needs to know about the fronts, and what they are predicted to cost.
#pragma once

#include <cstdint>

#include "replay/plan.hpp"
#include "runtime/memory.hpp"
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

  Offset order = 0, fronts = 0;
  Offset stored_entries = 0;   // of L, with its padding
  Offset largest_columns = 0;  // the most of those in one front
  Offset packed_entries = 0;   // the most that the update of one front copies

  // Of the replayed nodes, which count above as well, except in what fronts store and pass on.
  Offset replayed_nodes = 0, replayed_rows = 0, replayed_entries = 0;
  Offset updates = 0, handed_entries = 0;

  // For numbers of that many bytes: what the finished Factor keeps, and what one thread needs
  // beside it until then.
  Offset factor_bytes(Offset number) const;
  Offset work_bytes(Offset number) const;
  // Of the AssemblyTree, for a pattern with that many entries.
  Offset tree_bytes(Offset pattern_entries) const;
};

Prediction predict(const Supernodes& fronts);
double front_in_flops(double size, double pivots);

struct AssemblyTree {
  // Costs time and memory in proportion to Prediction::row_indices.
  AssemblyTree(const Pattern& pattern, Supernodes supernodes, Team& team);
  // Each thread takes memory in proportion to the order, so a very sparse pattern gets few.
  static int most_threads(const Pattern& pattern);

  template <class Visit>
  void for_each_label(Index s, Visit visit) const {
    for (Index j = fronts.first[s]; j < fronts.first[s + 1]; ++j) visit(fronts.order[j]);
    for (Offset e = below_starts[s]; e < below_starts[s + 1]; ++e) visit(below_labels[e]);
  }

  Supernodes fronts;
  Prediction prediction;
  SubtreeCosts costs;
  Vector<Index> first_child, next_sibling;
  // From below_starts[s] on: the labels of the front's rows below its pivots, and their rows in the
  // parent's front, which ascend.
  Vector<Offset> below_starts;
  UnsetVector<Index> below_labels, below_in_parent;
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
  UnsetVector<Offset> entry_starts;
  UnsetVector<Placement> placements;

  std::shared_ptr<const ReplayPlan> replay;  // if some nodes are replayed
  std::shared_ptr<Recycler> recycler = std::make_shared<Recycler>();
};

}  // namespace rcp
