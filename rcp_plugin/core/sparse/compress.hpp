// Sorts entries given in any order into compressed columns.
//
// Sent straight to its column, each entry of a shuffled file would miss the cache. So the entries
// go first to a few hundred bands of columns, and each band is then sorted by itself.
#pragma once

#include <algorithm>
#include <numeric>

#include "index.hpp"
#include "runtime/memory.hpp"
#include "runtime/team.hpp"

namespace rcp {

// With `mirrored` values, each entry off the diagonal also stands for one opposite it.
template <class T>
struct Coordinates {
  Index count;
  const Index* rows;
  const Index* columns;
  const T* values;
  const T* mirrored;

  template <class Visit>
  void for_each(Index begin, Index end, Visit visit) const {
    for (Index k = begin; k < end; ++k) {
      visit(rows[k], columns[k], values[k]);
      if (mirrored && rows[k] != columns[k]) visit(columns[k], rows[k], mirrored[k]);
    }
  }
};

template <class T>
struct CompressedColumns {
  Index columns;
  Index* starts;
  Index* rows;
  T* values;
};

namespace compressing {

constexpr Index kMostBands = 256;
constexpr Index kLongestInsertionSort = 48;

template <class T>
struct Item {
  Index row;
  T value;
};

template <class T>
void sort_by_row(Item<T>* begin, Item<T>* end) {
  const auto is_above = [](const Item<T>& a, const Item<T>& b) { return a.row < b.row; };
  if (std::is_sorted(begin, end, is_above)) return;
  if (end - begin > kLongestInsertionSort) return std::stable_sort(begin, end, is_above);
  // std::stable_sort would allocate for each short column.
  for (Item<T>* next = begin; next != end; ++next) {
    const Item<T> item = *next;
    Item<T>* place = next;
    for (; place != begin && is_above(item, place[-1]); --place) *place = place[-1];
    *place = item;
  }
}

// Orders the entries from `begin` to `end`, which are those of `width` columns from `first` on.
template <class T>
void sort_band(CompressedColumns<T> out, const Index* column_of, Index first, Index width,
               Index begin, Index end) {
  Vector<Index> next(width + 1);
  for (Index k = begin; k < end; ++k) ++next[column_of[k] - first + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  Vector<Item<T>> items(end - begin);
  for (Index k = begin; k < end; ++k) {
    items[next[column_of[k] - first]++] = {out.rows[k], out.values[k]};
  }
  for (Index c = 0, start = 0; c < width; start = next[c++]) {
    out.starts[first + c] = begin + start;
    sort_by_row(items.data() + start, items.data() + next[c]);
  }
  for (Index k = begin; k < end; ++k) {
    out.rows[k] = items[k - begin].row;
    out.values[k] = items[k - begin].value;
  }
}

}  // namespace compressing

// Repeated entries stay apart and in the order given, whatever the number of threads.
template <class T>
void compress_columns(const Coordinates<T>& given, CompressedColumns<T> out, TeamThread& thread) {
  int shift = 0;
  while (out.columns >> shift >= compressing::kMostBands) ++shift;
  const int bands = (out.columns >> shift) + 1, pieces = thread.team_size();

  Vector<Vector<Index>> next(pieces, Vector<Index>(bands));
  thread.parallel_ranges(0, given.count, pieces, [&](int piece, Index begin, Index end) {
    Index* const counts = next[piece].data();
    given.for_each(begin, end, [=](Index, Index column, const T&) { ++counts[column >> shift]; });
  });
  Index total = 0;
  for (int band = 0; band < bands; ++band) {
    for (auto& counts : next) {
      total += counts[band];
      counts[band] = total - counts[band];
    }
  }

  const Uninitialized<Index> column_of = uninitialized<Index>(total);
  thread.parallel_ranges(0, given.count, pieces, [&](int piece, Index begin, Index end) {
    Index* const places = next[piece].data();
    given.for_each(begin, end, [&](Index row, Index column, const T& value) {
      const Index place = places[column >> shift]++;
      out.rows[place] = row;
      column_of[place] = column;
      out.values[place] = value;
    });
  });

  const Vector<Index>& ends = next.back();
  thread.parallel_for(bands, [&](int band) {
    const Index first = band << shift, width = std::min(Index{1} << shift, out.columns - first);
    compressing::sort_band(out, column_of.get(), first, width, band ? ends[band - 1] : 0,
                           ends[band]);
  });
  out.starts[out.columns] = total;
}

}  // namespace rcp
