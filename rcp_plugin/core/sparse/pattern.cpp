#include "sparse/pattern.hpp"

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <limits>
#include <numeric>
#include <utility>

namespace rcp {
namespace {

// Entries: the least that are worth handing to another thread.
constexpr Offset kGrain = 40000;

}  // namespace

RowOrder inspect_rows(const Graph& rows, Offset capacity) {
  if (rows.starts[0] != 0 || rows.starts[rows.size] > capacity ||
      !std::is_sorted(rows.starts, rows.starts + rows.size + 1)) {
    return RowOrder::kInvalid;
  }
  // Two branch-free passes: the rows ascend if every descent is the beginning of a row.
  const Offset entries = rows.starts[rows.size];
  const Index* columns = rows.neighbours;
  if (entries == 0) return RowOrder::kCanonical;
  const auto is_outside = [&](Index j) { return std::uint32_t(j) >= std::uint32_t(rows.size); };
  int outside = is_outside(columns[0]);
  Offset descents = 0;
  constexpr Offset kBatch = 1 << 30;  // A narrow count lets the loop use vectors.
  for (Offset first = 1; first < entries; first += kBatch) {
    int count = 0;
    for (Offset e = first, end = std::min(entries, first + kBatch); e < end; ++e) {
      outside |= is_outside(columns[e]);
      count += columns[e] <= columns[e - 1];
    }
    descents += count;
  }
  for (Index i = 0; i < rows.size; ++i) {
    const Offset e = rows.starts[i];
    if (e > 0 && e < rows.starts[i + 1]) descents -= columns[e] <= columns[e - 1];
  }
  return outside ? RowOrder::kInvalid : descents > 0 ? RowOrder::kUnsorted : RowOrder::kCanonical;
}

Pattern::Pattern(const Graph& rows, Triangle triangle, TeamThread& thread)
    : size(rows.size), starts(size + 1), diagonal(size) {
  if (triangle == Triangle::kWhole) {
    copy_with_diagonal(rows, thread);
    if (link_mirrors(thread)) return;
  }
  unite_with_transpose(rows, triangle, thread);
  link_mirrors(thread);
  if (triangle != Triangle::kWhole && rows.starts[size] <= std::numeric_limits<Index>::max())
    remember(rows, triangle);
}

void Pattern::remember(const Graph& rows, Triangle triangle) {
  given = {triangle,
           {rows.starts, rows.starts + size + 1},
           {rows.neighbours, rows.neighbours + rows.starts[size]},
           Vector<Index>(entries(), -1)};
  for (Index i = 0; i < size; ++i) {
    Offset e = starts[i];
    for (Offset in = rows.starts[i]; in < rows.starts[i + 1]; ++in) {
      const Index j = rows.neighbours[in];
      if (!in_triangle(triangle, i, j)) continue;
      while (columns[e] != j) ++e;
      given.source[e] = given.source[starts[j] + mirror[e]] = static_cast<Index>(in);
    }
  }
}

bool GivenTriangle::is(const Graph& rows, Triangle part) const {
  return part == triangle && part != Triangle::kWhole &&
         std::equal(starts.begin(), starts.end(), rows.starts) &&
         std::equal(columns.begin(), columns.end(), rows.neighbours);
}

Offset GivenTriangle::bytes() const {
  return sizeof(Offset) * starts.size() + sizeof(Index) * (columns.size() + source.size());
}

void Pattern::copy_with_diagonal(const Graph& rows, TeamThread& thread) {
  const int pieces = thread.pieces(rows.starts[size], kGrain);
  Vector<Offset> added_before(pieces + 1);
  if (pieces > 1) {
    thread.parallel_ranges(0, size, pieces, [&](int piece, Index first, Index end) {
      Offset added = 0;
      for (Index i = first; i < end; ++i) {
        added += !std::binary_search(rows.neighbours + rows.starts[i],
                                     rows.neighbours + rows.starts[i + 1], i);
      }
      added_before[piece + 1] = added;
    });
    std::partial_sum(added_before.begin(), added_before.end(), added_before.begin());
  }
  columns.resize(rows.starts[size] + size);
  starts[0] = 0;
  thread.parallel_ranges(0, size, pieces, [&](int piece, Index first, Index last) {
    Index* out = columns.data() + rows.starts[first] + added_before[piece];
    for (Index i = first; i < last; ++i) {
      const Index *in = rows.neighbours + rows.starts[i],
                  *end = rows.neighbours + rows.starts[i + 1];
      while (in != end && *in < i) *out++ = *in++;
      diagonal[i] = out - columns.data();
      *out++ = i;
      if (in != end && *in == i) ++in;
      while (in != end) *out++ = *in++;
      starts[i + 1] = out - columns.data();
    }
  });
  columns.resize(entries());
}

void Pattern::unite_with_transpose(const Graph& rows, Triangle triangle, TeamThread& thread) {
  const auto for_each_entry = [&](auto visit) {
    for (Index i = 0; i < size; ++i) {
      for (Offset e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
        if (in_triangle(triangle, i, rows.neighbours[e])) visit(i, rows.neighbours[e]);
      }
    }
  };
  Vector<Offset> across_starts(size + 2);
  for_each_entry([&](Index, Index j) { ++across_starts[j + 2]; });
  std::partial_sum(across_starts.begin(), across_starts.end(), across_starts.begin());
  UnsetVector<Index> across(across_starts.back());
  for_each_entry([&](Index i, Index j) { across[across_starts[j + 1]++] = i; });

  Vector<Offset> united_starts(size + 1);
  UnsetVector<Index> united(2 * across.size());
  for (Index i = 0; i < size; ++i) {
    const Index *begin = rows.neighbours + rows.starts[i],
                *end = rows.neighbours + rows.starts[i + 1];
    if (triangle == Triangle::kLower) end = std::upper_bound(begin, end, i);
    if (triangle == Triangle::kUpper) begin = std::lower_bound(begin, end, i);
    united_starts[i + 1] =
        std::set_union(begin, end, across.data() + across_starts[i],
                       across.data() + across_starts[i + 1], united.data() + united_starts[i]) -
        united.data();
  }
  copy_with_diagonal({size, united_starts.data(), united.data()}, thread);
}

// Returns false if the pattern turns out not to be symmetric. Within a thread's range of rows, the
// entries of a column come in order. Those that lie before the range have to be searched for.
bool Pattern::link_mirrors(TeamThread& thread) {
  mirror.resize(entries());
  UnsetVector<Offset> next(size);
  const auto link = [&](Offset in_row, Offset e, Index j, Offset across) {
    mirror[e] = static_cast<Index>(across - starts[j]);
    mirror[across] = static_cast<Index>(in_row);
  };
  std::atomic<Offset> unmatched{0};  // entries after a range, less those found from later ranges
  const auto link_range = [&](Index first, Index end) {
    Offset left = 0;
    for (Index i = first; i < end; ++i) {
      Offset e = starts[i];
      for (; first > 0 && columns[e] < first; ++e, --left) {
        const Index j = columns[e];
        const Index *const row = columns.data(), *const stop = row + starts[j + 1];
        const Index* const found = std::lower_bound(row + diagonal[j], stop, i);
        if (found == stop || *found != i) return false;
        link(e - starts[i], e, j, found - row);
      }
      next[i] = e;
    }
    for (Index i = first; i < end; ++i) {
      if (next[i] != diagonal[i]) return false;
      mirror[diagonal[i]] = static_cast<Index>(diagonal[i] - starts[i]);
      Offset e = diagonal[i] + 1;
      const Offset start = starts[i], stop = starts[i + 1];
      for (; e < stop; ++e) {
        const Index j = columns[e];
        if (j >= end) break;
        const Offset across = next[j]++;
        if (columns[across] != i) return false;
        link(e - start, e, j, across);
      }
      left += stop - e;
    }
    unmatched += left;
    return true;
  };
  std::atomic<bool> is_symmetric{true};
  // A search takes about this many times as long, so fewer threads could lose by it.
  constexpr int kFewestPieces = 4;
  const int pieces = thread.pieces(entries(), kGrain);
  thread.parallel_ranges(0, size, pieces < kFewestPieces ? 1 : pieces,
                         [&](int, Index first, Index end) {
                           if (!link_range(first, end)) is_symmetric = false;
                         });
  return is_symmetric && unmatched == 0;
}

Pattern quotient(const Pattern& pattern, const Index* group_of, Index groups, TeamThread& thread) {
  Vector<Index> first_member(groups, -1), next_member(pattern.size);
  Vector<Offset> room(groups + 1);
  for (Index v = 0; v < pattern.size; ++v) {
    if (group_of[v] < 0) continue;
    next_member[v] = std::exchange(first_member[group_of[v]], v);
    room[group_of[v] + 1] += pattern.starts[v + 1] - pattern.starts[v];
  }
  std::partial_sum(room.begin(), room.end(), room.begin());
  // Each group is appended to its neighbours' rows in turn, which leaves them sorted.
  Vector<Index> columns(room.back()), last_added(groups, -1);
  Vector<Offset> ends(room.begin(), room.end() - 1), starts(groups + 1);
  for (Index g = 0; g < groups; ++g) {
    for (Index v = first_member[g]; v >= 0; v = next_member[v]) {
      for (Offset e = pattern.starts[v]; e < pattern.starts[v + 1]; ++e) {
        const Index other = group_of[pattern.columns[e]];
        if (other >= 0 && std::exchange(last_added[other], g) != g) columns[ends[other]++] = g;
      }
    }
  }
  for (Index g = 0; g < groups; ++g) {
    starts[g + 1] = starts[g];
    for (Offset e = room[g]; e < ends[g]; ++e) columns[starts[g + 1]++] = columns[e];
  }
  return Pattern({groups, starts.data(), columns.data()}, Triangle::kWhole, thread);
}

}  // namespace rcp
