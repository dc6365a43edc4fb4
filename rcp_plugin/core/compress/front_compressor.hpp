// Turns a finished front into tiles: its columns of L, and what it passes on.
#pragma once

#include "compress/tiles.hpp"
#include "factor/factor.hpp"
#include "multifrontal/contribution.hpp"
#include "multifrontal/storage.hpp"

namespace rcp {

class FrontCompressor {
 public:
  // Afterwards the node's `l` points to the memory of a TiledBlock.
  template <class T>
  void compress(Supernode<T>& node, double tolerance, Arena& arena, TeamThread& thread) {
    steps_.resize(node.pivots);
    steps_of_columns(node.d, node.pivots, tolerance, steps_.data());
    const std::size_t bytes =
        packer_.measure(node.l, node.size, node.pivots, false, steps_.data(), 0, thread);
    char* const memory = arena.allocate(bytes, sizeof(T));
    packer_.write(memory, thread);
    node.l = {reinterpret_cast<T*>(memory)};
  }

  template <class T>
  void compress(Contribution<T>& passed, double tolerance, Pool& pool, TeamThread& thread) {
    if (passed.below < kFewestRows) return;
    Contribution<T> tiled = passed;
    const std::size_t bytes = packer_.measure(passed.schur(), passed.below, passed.below, true,
                                              nullptr, step_on_the_stack(tolerance), thread);
    tiled.tiled_numbers = (bytes + sizeof(T) - 1) / sizeof(T);
    tiled.memory = pool.take(tiled.bytes());
    packer_.write(tiled.memory, thread);
    std::copy(passed.delayed_columns().data, reinterpret_cast<T*>(passed.memory + passed.bytes()),
              tiled.delayed_columns().data);
    pool.give(passed.memory, passed.bytes());
    passed = tiled;
  }

 private:
  // Smaller blocks are a small part of the stack, and would be rounded again on many levels.
  static constexpr Index kFewestRows = 600;

  TilePacker packer_;
  Vector<float> steps_;
};

}  // namespace rcp
