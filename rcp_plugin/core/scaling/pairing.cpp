#include "scaling/pairing.hpp"

#include <algorithm>

namespace rcp {
namespace {

// Chooses the best pairs of consecutive vertices of a path by dynamic programming.
class PathPairing {
 public:
  explicit PathPairing(const std::uint8_t* needs_partner) : needs_partner_(needs_partner) {}

  std::int64_t evaluate(const Vector<Index>& path) {
    // One more vertex covered outweighs any number of pairs saved.
    const auto worth = static_cast<std::int64_t>(path.size());
    best_.assign(path.size() + 1, 0);
    for (std::size_t k = 2; k <= path.size(); ++k) {
      const int covered = (needs_partner_[path[k - 2]] != 0) + (needs_partner_[path[k - 1]] != 0);
      best_[k] = std::max(best_[k - 1], best_[k - 2] + covered * worth - 1);
    }
    return best_.back();
  }

  void pair(const Vector<Index>& path, Vector<Index>& partner) {
    evaluate(path);
    for (std::size_t k = path.size(); k >= 2; --k) {
      if (best_[k] == best_[k - 1]) continue;
      partner[path[k - 1]] = path[k - 2];
      partner[path[k - 2]] = path[k - 1];
      --k;
    }
  }

  // One of the two edges at a vertex goes unused, so one of two cuts loses nothing.
  void cut_cycle(Vector<Index>& cycle) {
    const std::int64_t cut_before_first = evaluate(cycle);
    std::rotate(cycle.begin(), cycle.begin() + 1, cycle.end());
    if (evaluate(cycle) < cut_before_first) {
      std::rotate(cycle.begin(), cycle.end() - 1, cycle.end());
    }
  }

 private:
  const std::uint8_t* needs_partner_;
  Vector<std::int64_t> best_;  // best_[k] is the value of the first k vertices
};

}  // namespace

Vector<Index> matched_pairs(const Graph& pattern, const Index* column_of_row,
                            const std::uint8_t* needs_partner) {
  Vector<std::uint8_t> has_predecessor(pattern.size, false), is_seen(pattern.size, false);
  for (Index i = 0; i < pattern.size; ++i) {
    if (column_of_row[i] >= 0) has_predecessor[column_of_row[i]] = true;
  }
  Vector<Index> partner(pattern.size, -1), chain;
  PathPairing pairing(needs_partner);
  // Paths are followed from their heads first; only cycles remain after that.
  for (const bool is_cycle : {false, true}) {
    for (Index start = 0; start < pattern.size; ++start) {
      if (is_seen[start] || column_of_row[start] == start) continue;
      if (has_predecessor[start] && !is_cycle) continue;
      chain.clear();
      for (Index i = start; i >= 0 && !is_seen[i]; i = column_of_row[i]) {
        is_seen[i] = true;
        chain.push_back(i);
      }
      if (is_cycle && chain.size() > 2) pairing.cut_cycle(chain);
      pairing.pair(chain, partner);
    }
  }
  return partner;
}

}  // namespace rcp
