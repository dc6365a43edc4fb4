#include "replay/elimination.hpp"

#include <complex>
#include <utility>

#include "cost_model.hpp"
#include "dense/pivot_rule.hpp"

namespace rcp {
namespace {

// A local copy of all that the loop reads, which its stores cannot alias.
template <class T>
class NodeElimination {
 public:
  NodeElimination(const Replay<T>& replay, Cursor at, const ReplayCounts& so_far)
      : totals(so_far),
        settings_(replay.settings),
        hermitian_(replay.settings.hermitian),
        matrix_(replay.matrix),
        scale_(replay.scale),
        all_values_(replay.values),
        all_tallies_(replay.tallies),
        values_(replay.values + at.value),
        sources_(replay.plan.sources.data() + at.value),
        labels_(replay.plan.labels.data() + at.row),
        tallies_(replay.plan.tallies.data() + at.row),
        targets_(replay.plan.targets.data() + at.target) {}

  // Loops over so few rows would take longer than their arithmetic.
  RCP_INLINE bool eliminate(NodeShape shape) {
    if constexpr (std::is_same_v<T, double>) {
      switch (2 * shape.below + shape.pivots) {
#define RCP_CASES(below) \
  case 2 * below + 1:    \
    return alone(below); \
  case 2 * below + 2:    \
    return both(below);
        RCP_CASES(1) RCP_CASES(2) RCP_CASES(3) RCP_CASES(4)
#undef RCP_CASES
      }
    }
    return shape.pivots == 1 ? alone(shape.below) : both(shape.below);
  }

  Cursor cursor(const ReplayPlan& plan, Index node) const {
    return {node, Index(labels_ - plan.labels.data()), Index(values_ - all_values_),
            Index(targets_ - plan.targets.data())};
  }

  ReplayCounts totals;

 private:
  static constexpr Index kMostRows = cost::kWidestReplayed;

  RCP_INLINE T given(Index place, Index row, double own_scale) {
    const T entry =
        scaled<T>(mirrored(matrix_[sources_[place]], hermitian_), scale_[labels_[row]], own_scale);
    totals.largest_entry = std::max<double>(totals.largest_entry, magnitude(entry));
    return entry;
  }

  // Returns the largest magnitude.
  RCP_INLINE Real<T> gather(Index place, Index row, Index count, double own_scale, T* column) {
    Real<T> peak = 0;
#pragma GCC unroll 4
    for (Index i = 0; i < count; ++i) {
      column[i] = values_[place + i] + given(place + i, row + i, own_scale);
      peak = std::max(peak, magnitude(column[i]));
    }
    return peak;
  }

  RCP_INLINE bool alone(Index below) {
    Tally<T>& own = all_tallies_[tallies_[0]];
    const double own_scale = scale_[labels_[0]];
    const T d = on_diagonal(own.diagonal + given(0, 0, own_scale), hermitian_);
    T column[1][kMostRows], probes[1][kProbes];
    const Real<T> peak = gather(1, 1, below, own_scale, column[0]);
    const Noise<T> noise{own.noise, 1};
    if (!is_sound_pivot(d, settings_.threshold * peak, noise, 0, settings_)) return false;
    const T inverse = reciprocal(d);
    const Real<T> weight = modulus(d);
    totals.counts.record_amplification(noise.amplified(0) * magnitude(inverse));
    totals.positive += std::real(d) > 0;
    totals.largest_pivot = std::max<double>(totals.largest_pivot, magnitude(d));
    noise.probe(0, weight, random_bits(settings_.seed, labels_[0]), probes[0]);
    own = {};
    values_[0] = d;
    update<1>(below, column, {inverse}, {weight}, probes);
    return true;
  }

  RCP_INLINE bool both(Index below) {
    Tally<T>&first = all_tallies_[tallies_[0]], &second = all_tallies_[tallies_[1]];
    const double scales[2] = {scale_[labels_[0]], scale_[labels_[1]]};
    const T a = on_diagonal(first.diagonal + given(0, 0, scales[0]), hermitian_),
            b = values_[1] + given(1, 1, scales[0]),
            c = on_diagonal(second.diagonal + given(2, 1, scales[1]), hermitian_);
    if (!is_two_by_two_pivot(a, b, c)) return false;
    T columns[2][kMostRows], probes[2][kProbes], inverse[4], both_noises[2 * kNoiseRows];
    const Real<T> peaks[2] = {gather(3, 2, below, scales[0], columns[0]),
                              gather(3 + below, 2, below, scales[1], columns[1])};
    for (int q = 0; q < kNoiseRows; ++q)
      both_noises[2 * q] = first.noise[q], both_noises[2 * q + 1] = second.noise[q];
    const Noise<T> noise{both_noises, 2};
    invert_two_by_two(a, b, c, hermitian_, inverse);
    if (!passes_threshold(peaks[0], peaks[1], inverse, settings_.threshold) ||
        noise.doubtful_of_two(0, 1, inverse, settings_) >= 0)
      return false;
    totals.counts.record_amplification(noise.amplification(0, 1, inverse));
    ++totals.counts.two_by_two, ++totals.positive;
    totals.largest_pivot = std::max<double>(totals.largest_pivot,
                                            std::max({magnitude(a), magnitude(b), magnitude(c)}));
    const Real<T> weights[2] = {modulus(a) + modulus(b), modulus(c) + modulus(b)};
    for (int k = 0; k < 2; ++k)
      noise.probe(k, weights[k], random_bits(settings_.seed, labels_[k]), probes[k]);
    first = second = {};
    values_[0] = a, values_[1] = b, values_[2] = c;
    update<2>(below, columns, inverse, weights, probes);
    return true;
  }

  // Writes L, takes the pivot's products from the rows below, and moves on to the next node.
  template <int Size>
  RCP_INLINE void update(Index below, const T (&columns)[Size][kMostRows],
                         const T (&inverse)[Size * Size], const Real<T> (&weights)[Size],
                         const T (&probes)[Size][kProbes]) {
    values_ += 2 * Size - 1, sources_ += 2 * Size - 1, labels_ += Size, tallies_ += Size;
    Real<T> largest = 0;
#pragma GCC unroll 4
    for (Index i = 0; i < below; ++i) {
      Tally<T>& tally = all_tallies_[tallies_[i]];
      T l[Size];
#pragma GCC unroll 2
      for (int k = 0; k < Size; ++k) {
        l[k] = columns[0][i] * inverse[k];
        if constexpr (Size == 2) l[k] += columns[1][i] * inverse[2 + k];
        values_[k * below + i] = l[k];
        largest = std::max(largest, magnitude(l[k]));
        const T shares[kNoiseRows] = {-mirrored(l[k], true) * weights[k], probes[k][0],
                                      probes[k][1], probes[k][2]};
#pragma GCC unroll 4
        for (int q = 0; q < kNoiseRows; ++q) tally.noise[q] -= l[k] * shares[q];
      }
      const auto product = [&](Index j) __attribute__((always_inline)) {
        const T first = l[0] * mirrored(columns[0][j], hermitian_);
        return Size == 1 ? first : first + l[Size - 1] * mirrored(columns[Size - 1][j], hermitian_);
      };
      tally.diagonal -= product(i);
      for (Index j = 0; j < i; ++j) all_values_[targets_[j]] -= product(j);
      targets_ += i;
    }
    totals.counts.largest_multiplier = std::max<double>(totals.counts.largest_multiplier, largest);
    values_ += Size * below, sources_ += Size * below, labels_ += below, tallies_ += below;
  }

  const PivotSettings settings_;
  const bool hermitian_;
  const T* const matrix_;
  const double* const scale_;
  T* const all_values_;
  Tally<T>* const all_tallies_;
  T* values_;
  const Index *sources_, *labels_, *tallies_, *targets_;
};

// Field by field: a whole Addend would be loaded from the three stores that have just made it.
template <class T>
class Appender {
 public:
  Appender(Vector<Addend<T>>& list, Offset count) {
    list.resize(list.size() + count);
    next_ = list.data() + list.size() - count;
  }

  void add(Index row, Index column, T value) {
    next_->row = row, next_->column = column, next_++->value = value;
  }
  void take_noise(Tally<T>& tally, Index row) {
    for (int q = 0; q < kNoiseRows; ++q) add(row, ~q, std::exchange(tally.noise[q], T{}));
  }

 private:
  Addend<T>* next_;
};

}  // namespace

template <class T>
void Replay<T>::clear(Index run) const {
  const ReplayPlan::PlannedRun &own = plan.runs[run], &next = plan.runs[run + 1];
  T* const handed = values + plan.node_values();
  std::fill(values + own.start.value, values + next.start.value, T{});
  std::fill(handed + own.first_handed_value, handed + next.first_handed_value, T{});
  std::fill(tallies + own.first_tally, tallies + next.first_tally, Tally<T>{});
}

template <class T>
[[gnu::flatten]] void Replay<T>::eliminate(Cursor& at, Index end, ReplayCounts& totals) const {
  NodeElimination<T> nodes(*this, at, totals);
  const NodeShape* shapes = plan.shapes.data();
  Index s = at.node;
  while (s < end && nodes.eliminate(shapes[s])) ++s;
  at = nodes.cursor(plan, s), totals = nodes.totals;
}

// The noise of the rows below travels with the front, and returns with its contribution.
template <class T>
void Replay<T>::take_node(Cursor at, Vector<Addend<T>>& addends) const {
  const NodeShape shape = plan.shapes[at.node];
  Appender<T> list(addends, kNoiseRows * shape.rows() + shape.values());
  for (Index i = 0; i < shape.rows(); ++i) {
    Tally<T>& tally = tallies[plan.tallies[at.row + i]];
    list.take_noise(tally, i);
    if (i < shape.pivots) list.add(i, i, std::exchange(tally.diagonal, T{}));
    for (Index j = 0; j < std::min<Index>(i, shape.pivots); ++j)
      list.add(i, j, values[at.value + shape.place(i, j)]);
  }
}

template <class T>
void Replay<T>::take_handed(Index run, Vector<Addend<T>>& addends) const {
  const ReplayPlan::PlannedRun &own = plan.runs[run], &next = plan.runs[run + 1];
  Appender<T> list(addends,
                   next.first_handed_value - own.first_handed_value +
                       (1 + kNoiseRows) * (next.first_handed_tally - own.first_handed_tally));
  for (Index k = own.first_handed_value; k < next.first_handed_value; ++k) {
    const auto [row, column] = plan.handed_values[k];
    list.add(row, column, values[plan.node_values() + k]);
  }
  for (Index k = own.first_handed_tally; k < next.first_handed_tally; ++k) {
    const auto [row, tally] = plan.handed_tallies[k];
    list.add(row, row, tallies[tally].diagonal);
    list.take_noise(tallies[tally], row);
  }
}

template <class T>
void Replay<T>::give_back(Cursor at, const Contribution<T>& passed) const {
  const Index* rows = plan.tallies.data() + at.row + plan.shapes[at.node].pivots;
  const Index* target = plan.targets.data() + at.target;
  const Columns<T> schur = passed.schur();
  for (Index i = 0; i < passed.below; ++i) {
    Tally<T>& tally = tallies[rows[i]];
    tally.diagonal += schur.column(i)[i];
    for (int q = 0; q < kNoiseRows; ++q) tally.noise[q] += passed.noise().at(q, i);
    for (Index j = 0; j < i; ++j) values[*target++] += schur.column(j)[i];
  }
}

template struct Replay<float>;
template struct Replay<double>;
template struct Replay<std::complex<float>>;
template struct Replay<std::complex<double>>;

}  // namespace rcp
