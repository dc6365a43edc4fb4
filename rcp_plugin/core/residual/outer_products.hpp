// U diag(c) U^H for a sparse U, with more digits than a double has. N is double or its complex
// form, and unless the matrix is Hermitian, U^T stands in place of U^H.
#pragma once

#include <cstdint>

#include "double_double.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "symbolic/graph.hpp"

namespace rcp {

template <class N>
struct OuterProducts {
  Graph columns;  // of U, with ascending rows
  const N *values, *weights;
  bool hermitian;
};

// leading + rest -= U diag(c) U^H x, and bound += |U||c||U^H||x|, for row-major blocks.
template <class N>
void subtract_products(const OuterProducts<N>& u, const N* x, Index width, N* leading, N* rest,
                       double* bound) {
  using Sum = DoubleDouble<N>;
  Vector<Sum> dots(width);
  Vector<double> sizes(width);
  for (Index k = 0; k < u.columns.size; ++k) {
    poll_interrupt();
    std::fill(dots.begin(), dots.end(), Sum(0));
    std::fill(sizes.begin(), sizes.end(), 0);
    const Offset begin = u.columns.starts[k], end = u.columns.starts[k + 1];
    for (Offset e = begin; e < end; ++e) {
      const N entry = mirrored(u.values[e], u.hermitian);
      const N* row = x + Offset{u.columns.neighbours[e]} * width;
      for (Index c = 0; c < width; ++c) {
        dots[c] += Sum::product(entry, row[c]);
        sizes[c] += magnitude(entry) * magnitude(row[c]);
      }
    }
    for (Index c = 0; c < width; ++c)
      dots[c] *= Sum(u.weights[k]), sizes[c] *= magnitude(u.weights[k]);
    for (Offset e = begin; e < end; ++e) {
      Offset at = Offset{u.columns.neighbours[e]} * width;
      for (Index c = 0; c < width; ++c, ++at) {
        const Sum left = Sum(leading[at], rest[at]) - dots[c] * Sum(u.values[e]);
        leading[at] = left.high, rest[at] = left.low;
        bound[at] += magnitude(u.values[e]) * sizes[c];
      }
    }
  }
}

// A lower triangle by rows, each entry the sum of three numbers. A term has two, so adding it is
// exact unless sizes differ vastly, and a term that is taken away again leaves nothing behind.
template <class N>
struct LongSums {
  Vector<Offset> starts{0};
  Vector<Index> columns;
  Vector<N> parts;
};

template <class N>
class OuterProductAdder {
 public:
  explicit OuterProductAdder(Index size)
      : high_(size), middle_(size), low_(size), is_touched_(size) {}

  // The given sums plus the products. `rows` are those of U.
  LongSums<N> add(const Graph& sums, const N* parts, const OuterProducts<N>& u, const Graph& rows) {
    // The rows come in order, so each column of U is used up from its start.
    Vector<Offset> reached(u.columns.starts, u.columns.starts + u.columns.size);
    LongSums<N> result;
    for (Index i = 0; i < sums.size; ++i) {
      for (Offset e = sums.starts[i]; e < sums.starts[i + 1]; ++e) {
        const Index j = sums.neighbours[e];
        touch(j);
        high_[j] = parts[3 * e], middle_[j] = parts[3 * e + 1], low_[j] = parts[3 * e + 2];
      }
      for (Offset e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
        const Index k = rows.neighbours[e];
        const Offset begin = u.columns.starts[k], own = reached[k]++;
        add_term(Sum::product(u.weights[k], u.values[own]), u.columns.neighbours + begin,
                 u.values + begin, static_cast<Index>(own - begin + 1), u.hermitian, i);
      }
      if (touched_.size() > 64) poll_interrupt();
      move_row_to(result);
    }
    return result;
  }

 private:
  using Sum = DoubleDouble<N>;

  void touch(Index j) {
    if (!is_touched_[j]) touched_.push_back(j);
    is_touched_[j] = true;
  }

  void add_term(Sum weight, const Index* columns, const N* values, Index count, bool hermitian,
                Index row) {
    for (Index e = 0; e < count && static_cast<Index>(touched_.size()) <= row; ++e)
      touch(columns[e]);
    const auto add_all = [&](N* __restrict high, N* __restrict middle, N* __restrict low,
                             auto column_of) {
      for (Index e = 0; e < count; ++e) {
        const Index j = column_of(e);
        const N entry = mirrored(values[e], hermitian);
        const Sum term = Sum::product(weight.high, entry), first = Sum::sum(high[j], term.high);
        const Sum carried = Sum::sum(middle[j], first.low);
        const Sum second = Sum::sum(carried.high, term.low + weight.low * entry);
        high[j] = first.high, middle[j] = second.high, low[j] += carried.low + second.low;
      }
    };
    // The compiler can vectorize a full column.
    if (count == row + 1)
      add_all(high_.data(), middle_.data(), low_.data(), [](Index e) { return e; });
    else
      add_all(high_.data(), middle_.data(), low_.data(), [=](Index e) { return columns[e]; });
  }

  void move_row_to(LongSums<N>& result) {
    if (!std::is_sorted(touched_.begin(), touched_.end()))
      std::sort(touched_.begin(), touched_.end());
    for (const Index j : touched_) {
      // Twice, as the leading parts may have cancelled.
      for (int round = 0; round < 2; ++round) {
        const Sum tail = Sum::sum(middle_[j], low_[j]), head = Sum::sum(high_[j], tail.high);
        high_[j] = head.high, middle_[j] = head.low, low_[j] = tail.low;
      }
      if (high_[j] != N{}) {
        result.columns.push_back(j);
        for (const N part : {high_[j], middle_[j], low_[j]}) result.parts.push_back(part);
      }
      high_[j] = middle_[j] = low_[j] = N{};
      is_touched_[j] = false;
    }
    touched_.clear();
    result.starts.push_back(static_cast<Offset>(result.columns.size()));
  }

  Vector<N> high_, middle_, low_;
  Vector<std::uint8_t> is_touched_;
  Vector<Index> touched_;
};

}  // namespace rcp
