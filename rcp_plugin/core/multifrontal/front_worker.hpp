// One thread's work on a front: find room for it, have it assembled, factor it, and pass on what is
// left.
#pragma once

#include "compress/front_compressor.hpp"
#include "multifrontal/assembly.hpp"
#include "multifrontal/dependent_columns.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T, class Source>
class alignas(kCacheLine) FrontWorker {
  using L = Stored<T, Source>;
  static constexpr bool kIsWide = kIsWider<T, Source>;
  static constexpr bool kMayCompress = std::is_same_v<T, Single<Source>>;

 public:
  FrontWorker(SharedFronts<T, Source>& shared, std::size_t arena_chunk, bool looks_ahead)
      : shared_(shared),
        tree_(shared.tree),
        arena_(*tree_.recycler, arena_chunk),
        pool_(*tree_.recycler, shared.large_pool),
        kernel_(shared.settings,
                shared.given_diagonal.empty() ? nullptr : shared.given_diagonal.data()),
        small_(shared.settings),
        looks_ahead_(looks_ahead) {}

  void process(Index s, const Vector<Addend<T>>& addends, TeamThread& thread) {
    const bool stops = shared_.schur && s == tree_.fronts.count() - 1;
    s_ = s, addends_ = &addends;
    own_ = stops ? 0 : tree_.fronts.pivots(s);
    below_ = tree_.fronts.size[s] - own_;
    delayed_ = shared_.delayed_into[s].load(std::memory_order_relaxed);
    if (delayed_ > 0) admit_delayed(thread);
    if constexpr (kIsWide) {
      process_wide(thread);
    } else if (own_ + delayed_ + below_ <= kSmallFront && !stops) {
      process_small(thread);
    } else {
      process_in_place(stops, thread);
    }
    if constexpr (kMayCompress) {
      if (compresses()) compress(thread);
    }
  }

  RCP_INLINE void release(const Contribution<T>& child) { pool_.give(child.memory, child.bytes()); }

  PivotCounts counts() const {
    PivotCounts all = counts_;
    all.add(kernel_.counts());
    all.add(small_.counts);
    return all;
  }
  double largest_entry() const { return largest_entry_; }
  Vector<Block>& factor_blocks() { return arena_.blocks; }
  Vector<Block>& work_blocks() { return pool_.blocks(); }

 private:
  static constexpr Index kTolerableDelays = 32;

  [[gnu::noinline]] void admit_delayed(TeamThread& thread) {
    if (delayed_ > 2 * (own_ + below_) + kTolerableDelays) {
      const Index retired = retire_dependent_columns(shared_, s_, arena_, pool_, thread);
      delayed_ -= retired;
      counts_.dependent += retired;
    }
    if (delayed_ > 0) account_for_delays();
  }

  // In whole numbers, so that the sum does not depend on which thread comes first.
  void account_for_delays() {
    const Index size = own_ + delayed_ + below_;
    const double flops = elimination_flops(size, delayed_) + delayed_ * cost::kDelayInFlops +
                         trapezoid_entries(size, delayed_) * cost::kDelayedEntryInFlops;
    const auto added = static_cast<Offset>(std::min(flops, 0x1p50));
    counts_.delay_flops += added;
    if ((shared_.delay_flops += added) > shared_.settings.most_delay_flops) throw TooManyDelays();
  }

  // In a work array that stays in the cache, from which L and the contribution are copied.
  RCP_INLINE void process_small(TeamThread& thread) {
    const Index candidates = own_ + delayed_, size = candidates + below_;
    const auto [d, labels] = room_for_pivots(false);
    const SmallFront<T>& whole = small_.start(size, candidates, labels, d);
    const FrontAssembly<T, Source> assembly(shared_, kernels_, s_, small_.as_front(), own_,
                                            *addends_, thread);
    const double largest =
        assembly.assemble_whole(whole, [&](const Contribution<T>& child)
                                           __attribute__((always_inline)) { release(child); });
    largest_entry_ = std::max(largest_entry_, largest);
    const Index pivots = small_.eliminate(kernel_, thread);
    const Columns<T> l = room_for_columns(size, pivots);
    shared_.nodes[s_] = {l, labels, size, pivots, d};
    if (tree_.fronts.parent[s_] < 0) return small_.store(pivots, {l, {}, nullptr});
    const Contribution<T> passed = start_contribution(small_.as_front(), pivots);
    small_.store(pivots, {l, passed.schur(), passed.noise().data});
  }

  // Where L is to stay.
  [[gnu::noinline]] void process_in_place(bool stops, TeamThread& thread) {
    const Index candidates = own_ + delayed_, size = candidates + below_;
    const auto [d, labels] = room_for_pivots(stops);
    const Front<T> front{
        room_for_columns(size, candidates), size, candidates, labels, d, no_noise(size)};
    const FrontAssembly<T, Source> assembly(shared_, kernels_, s_, front, own_, *addends_, thread);
    largest_entry_ = std::max(largest_entry_, assembly.assemble_candidates());
    // Columns delayed as far as the kept rows have nowhere else to go, whatever their multipliers.
    const double threshold = stops ? 0 : shared_.settings.threshold;
    const Index pivots = candidates ? eliminate(front, threshold, thread) : 0;
    shared_.nodes[s_] = {front.a, labels, size, pivots, d};
    if (stops) {
      counts_.delayed += candidates - pivots;
      if (candidates) shared_.schur->take_from(kernel_, pivots, candidates);
      assembly.add_children_below(shared_.schur->columns());
    } else if (tree_.fronts.parent[s_] >= 0) {
      pass_on(front, pivots, assembly);
      if (pivots < candidates && !compresses()) {
        arena_.shrink(reinterpret_cast<char*>(front.a.data),
                      sizeof(T) * Columns<T>::packed_size(size, pivots));
      }
    }
    shared_.for_each_child(s_, [&](Index, const Contribution<T>& child) { release(child); });
  }

  // In a work array of the wider type, from which L and D are rounded.
  void process_wide(TeamThread& thread) {
    const Index candidates = own_ + delayed_, size = candidates + below_;
    const auto [d, labels] = room_for_pivots(false);
    const Offset entries = Columns<T>::packed_size(size, candidates);
    const std::size_t bytes = sizeof(T) * (entries + 2 * candidates);
    T* const work = reinterpret_cast<T*>(pool_.take(bytes));
    const Front<T> front{Columns<T>::packed(work, size),
                         size,
                         candidates,
                         labels,
                         {work + entries, work + entries + candidates},
                         no_noise(size)};
    const FrontAssembly<T, Source> assembly(shared_, kernels_, s_, front, own_, *addends_, thread);
    largest_entry_ = std::max(largest_entry_, assembly.assemble_candidates());
    const Index pivots = candidates ? eliminate(front, shared_.settings.threshold, thread) : 0;
    if (tree_.fronts.parent[s_] >= 0) pass_on(front, pivots, assembly);
    shared_.for_each_child(s_, [&](Index, const Contribution<T>& child) { release(child); });
    shared_.nodes[s_] = {room_for_columns(size, pivots), labels, size, pivots, d};
    round_columns(front.a, front.d, shared_.nodes[s_]);
    pool_.give(reinterpret_cast<char*>(work), bytes);
  }

  Index eliminate(const Front<T>& front, double threshold, TeamThread& thread) {
    if (!looks_ahead_ || tree_.fronts.parent[s_] < 0 ||
        !kernel_.is_worth_looking_ahead(front.size, front.candidates))
      return kernel_.factorize(front, threshold, thread);
    begun_ = {nullptr, kTolerableDelays, below_};
    begun_.memory = pool_.take(begun_.bytes());
    return kernel_.factorize(front, threshold, thread, 0, begun_.schur());
  }

  // With what looking ahead has made of the Schur complement, which comes first in the memory.
  RCP_INLINE char* memory_for(const Contribution<T>& passed) {
    return begun_.memory ? take_over_begun(passed) : pool_.take(passed.bytes());
  }

  [[gnu::noinline]] char* take_over_begun(const Contribution<T>& passed) {
    const Contribution<T> begun = std::exchange(begun_, {});
    if (passed.delayed <= begun.delayed) return begun.memory;
    char* const memory = pool_.take(passed.bytes());
    std::copy_n(begun.memory, sizeof(T) * Columns<T>::packed_size(below_, below_), memory);
    release(begun);
    return memory;
  }

  bool compresses() const { return kMayCompress && shared_.settings.compression > 0; }

  [[gnu::noinline]] void compress(TeamThread& thread) {
    const double tolerance = shared_.settings.compression;
    char* const columns = reinterpret_cast<char*>(shared_.nodes[s_].l.data);
    compressor_.compress(shared_.nodes[s_], tolerance, arena_, thread);
    pool_.give(columns, borrowed_bytes_);
    if (tree_.fronts.parent[s_] >= 0)
      compressor_.compress(shared_.contributions[s_], tolerance, pool_, thread);
  }

  Noise<T> no_noise(Index size) {
    const Index stride = strip_start(size + kStrip - 1);
    std::fill_n(noise_.reserve(Offset{kNoiseRows} * stride), kNoiseRows * stride, T{});
    return {noise_.data(), stride};
  }

  void pass_on(const Front<T>& front, Index pivots, const FrontAssembly<T, Source>& assembly) {
    const Contribution<T> passed = start_contribution(front, pivots);
    if (pivots > 0) {
      kernel_.subtract_from(passed.schur(), true);
    } else {
      std::fill_n(passed.schur().data, Columns<T>::packed_size(below_, below_), T{});
    }
    assembly.add_children_below(passed.schur());
    for (int q = 0; q < kNoiseRows; ++q)
      std::copy_n(&front.noise.at(q, pivots), passed.size(), &passed.noise().at(q, 0));
  }

  // Gives the contribution its memory and its delayed columns.
  RCP_INLINE Contribution<T> start_contribution(const Front<T>& front, Index pivots) {
    if (pivots < front.candidates) return start_with_delays(front.a, front.candidates, pivots);
    Contribution<T> passed{nullptr, 0, below_};
    passed.memory = memory_for(passed);
    return shared_.contributions[s_] = passed;
  }

  [[gnu::noinline]] Contribution<T> start_with_delays(Columns<T> a, Index candidates,
                                                      Index pivots) {
    Contribution<T> passed{nullptr, candidates - pivots, below_};
    passed.memory = memory_for(passed);
    counts_.delayed += passed.delayed;
    shared_.delayed_into[tree_.fronts.parent[s_]] += passed.delayed;
    for (Index j = 0; j < passed.delayed; ++j) {
      const T* column = a.column(pivots + j) + pivots;
      std::copy(column + j, column + passed.size(), passed.delayed_columns().column(j) + j);
    }
    return shared_.contributions[s_] = passed;
  }

  // D, and the labels of all rows but the delayed ones.
  RCP_INLINE std::pair<BlockDiagonal<L>, Index*> room_for_pivots(bool stops) {
    const Index candidates = own_ + delayed_;
    L* d = reinterpret_cast<L*>(arena_.allocate(
        2 * sizeof(L) * candidates + sizeof(Index) * (candidates + below_), sizeof(L)));
    Index* labels = reinterpret_cast<Index*>(d + 2 * candidates);
    const Index* own_labels = tree_.fronts.order.data() + tree_.fronts.first[s_];
    const Index* below_labels =
        stops ? own_labels : tree_.below_labels.data() + tree_.below_starts[s_];
    copy_labels(own_labels, own_, labels);
    copy_labels(below_labels, below_, labels + candidates);
    return {{d, d + candidates}, labels};
  }

  // Most are too few to be worth a call.
  RCP_INLINE static void copy_labels(const Index* from, Index count, Index* to) {
    if (count > 4) return void(std::copy_n(from, count, to));
    if (count == 0) return;
    const Index last = count - 1;
    to[0] = from[0], to[last >> 1] = from[last >> 1], to[count >> 1] = from[count >> 1];
    to[last] = from[last];
  }

  RCP_INLINE Columns<L> room_for_columns(Index size, Index columns) {
    const std::size_t bytes = sizeof(L) * Columns<L>::packed_size(size, columns);
    char* a = compresses() ? pool_.take(borrowed_bytes_ = bytes)
                           : arena_.allocate(bytes, size > 8 * kStrip ? kCacheLine : sizeof(L));
    return Columns<L>::packed(reinterpret_cast<L*>(a), size);
  }

  SharedFronts<T, Source>& shared_;
  const AssemblyTree& tree_;
  const Kernels<T>& kernels_ = kernels<T>();
  Arena arena_;
  Pool pool_;
  RcpKernel<T> kernel_;
  SmallFrontSpace<T> small_;
  const bool looks_ahead_;  // It takes more memory.
  Scratch<T> noise_;
  FrontCompressor compressor_;
  double largest_entry_ = 0;
  PivotCounts counts_;

  // The front in hand.
  Index s_ = 0, own_ = 0, delayed_ = 0, below_ = 0;
  std::size_t borrowed_bytes_ = 0;  // of its columns, until they are compressed
  Contribution<T> begun_{};         // if it looks ahead; with room for some delays
  const Vector<Addend<T>>* addends_ = nullptr;
};

}  // namespace rcp
