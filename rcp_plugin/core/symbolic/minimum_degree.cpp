// Elimination runs on a quotient graph: a pivot becomes an element, the list of the variables that
// it joins into a clique, and a variable lists its elements and then its other neighbours.
//
// The published algorithm rereads a variable's list whenever a neighbour is eliminated, which is
// quadratic in the length of the list. Here a variable with a long list is a hub: its list is left
// stale and its degree is a lower bound, until that bound brings it to the front of the queue.
// A vertex of the halo is a hub that is never queued.
#include "symbolic/minimum_degree.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <numeric>
#include <utility>

#include "runtime/interrupt.hpp"
#include "symbolic/bucket_queue.hpp"

namespace rcp {
namespace {

// A row is dense if it is longer than this multiple of the square root of the order.
constexpr double kDenseFactor = 10;
// A hub's list is longer than both this length and this multiple of the mean length.
constexpr Offset kHubLength = 64;
constexpr Offset kHubFactor = 4;
// Fill is queued by its square root, which keeps the keys few, in this many steps to the unit.
constexpr double kFillResolution = 4;

enum class Kind : std::uint8_t {
  variable,
  hub,
  element,
  absorbed,  // an element within a later one
  removed,   // a variable that is dense, or is eliminated along with another
};

struct Node {
  Offset start = 0;       // of the list in the pool; once absorbed, the element that took it in
  std::int64_t mark = 0;  // a tick of the clock; 0 once absorbed
  Index length = 0;
  Index leading = 0;  // the list opens with this many elements (variable) or hubs (element)
  Index weight = 0;   // of a live variable, negated while it is in the pivot's element; else 0
  Index degree = 0;   // the weight of a variable's neighbours, or of an element's variables
};

struct List {
  Index* first;
  Index* last;
  Index* begin() const { return first; }
  Index* end() const { return last; }
};

bool have_same_other_neighbours(const Graph& graph, Index i, Index j) {
  const auto skip_pair = [&](Offset entry, Offset end) {
    while (entry < end && (graph.neighbours[entry] == i || graph.neighbours[entry] == j)) ++entry;
    return entry;
  };
  const Offset a_end = graph.starts[i + 1], b_end = graph.starts[j + 1];
  for (Offset a = graph.starts[i], b = graph.starts[j];; ++a, ++b) {
    a = skip_pair(a, a_end);
    b = skip_pair(b, b_end);
    if (a == a_end || b == b_end) return a == a_end && b == b_end;
    if (graph.neighbours[a] != graph.neighbours[b]) return false;
  }
}

class MinimumDegree {
 public:
  MinimumDegree(const Graph& graph, Index halo, const Index* weights, Score score)
      : first_of_halo_(graph.size),
        size_(graph.size + halo),
        score_(score),
        total_weight_(weights ? std::accumulate(weights, weights + size_, Index{0}) : size_),
        nodes_(size_),
        kinds_(size_, Kind::variable),
        next_member_(size_),
        queue_(size_),
        capacity_(graph.starts[graph.size] * 3 / 2 + 2 * Offset{size_}),
        pool_(uninitialized<Index>(capacity_)) {
    std::iota(next_member_.begin(), next_member_.end(), 0);
    set_dense_rows_aside(graph, weights);
    for (Index i = first_of_halo_; i < size_; ++i) {
      kinds_[i] = Kind::hub;
      halo_weight_ += nodes_[i].weight = weights[i];
    }
    remaining_weight_ += halo_weight_;
    if (score == Score::fill && halo == 0) merge_identical_rows(graph);
    copy_lists(graph);
  }

  Vector<Index> order() {
    Vector<Index> result;
    result.reserve(size_);
    for (Index step = 0; remaining_weight_ > halo_weight_; ++step) {
      if (step % 64 == 0) poll_interrupt();
      const Index pivot = queue_.pop();
      if (kinds_[pivot] == Kind::hub) {
        refresh_hub(pivot);
        continue;
      }
      eliminate(pivot);
      Index thread = pivot;
      do {
        result.push_back(thread);
        thread = next_member_[thread];
      } while (thread != pivot);
    }
    result.insert(result.end(), dense_.begin(), dense_.end());
    return result;
  }

 private:
  // A variable of the pivot's element, in a chain of those whose lists may be equal.
  struct Candidate {
    Index variable;
    std::uint32_t hash;
    Index next;
  };

  List slice(const Node& node, Index from, Index to) const {
    return {pool_.get() + node.start + from, pool_.get() + node.start + to};
  }
  List list(const Node& node) const { return slice(node, 0, node.length); }
  List leading(const Node& node) const { return slice(node, 0, node.leading); }
  List trailing(const Node& node) const { return slice(node, node.leading, node.length); }

  void set_dense_rows_aside(const Graph& graph, const Index* weights) {
    const auto limit = longest_sparse_row(size_);
    const auto length = [&](Index i) { return graph.starts[i + 1] - graph.starts[i]; };
    for (Index i = 0; i < graph.size; ++i) {
      if (length(i) > limit) {
        kinds_[i] = Kind::removed;
        dense_.push_back(i);
      } else {
        nodes_[i].weight = weights ? weights[i] : 1;
        remaining_weight_ += nodes_[i].weight;
      }
    }
    std::stable_sort(dense_.begin(), dense_.end(),
                     [&](Index a, Index b) { return length(a) < length(b); });
  }

  // Fill per variable favours heavy variables. Were those that are alike from the start merged only
  // as elimination reaches them, it would grow a single front through the whole graph.
  // Unsorted rows may escape the comparison, which does no harm.
  void merge_identical_rows(const Graph& graph) {
    Vector<std::uint32_t> hashes(size_);
    for (Index i = 0; i < size_; ++i) {
      auto hash = static_cast<std::uint32_t>(i);
      for (Offset entry = graph.starts[i]; entry < graph.starts[i + 1]; ++entry) {
        const Index j = graph.neighbours[entry];
        hash += static_cast<std::uint32_t>(j == i ? 0 : j);
      }
      hashes[i] = hash;
    }
    for (Index i = 0; i < size_; ++i) {
      for (Offset entry = graph.starts[i]; entry < graph.starts[i + 1]; ++entry) {
        const Index j = graph.neighbours[entry];
        if (j >= i || nodes_[i].weight == 0) break;
        if (hashes[j] != hashes[i] || nodes_[j].weight == 0) continue;
        if (!have_same_other_neighbours(graph, i, j)) continue;
        nodes_[j].weight += nodes_[i].weight;
        merge(i, j);
      }
    }
  }

  void copy_lists(const Graph& graph) {
    for (Index i = 0; i < graph.size; ++i) {
      if (kinds_[i] == Kind::removed) continue;
      Offset end = used_;
      Index degree = 0;
      for (Offset entry = graph.starts[i]; entry < graph.starts[i + 1]; ++entry) {
        const Index j = graph.neighbours[entry];
        if (j == i || nodes_[j].weight == 0) continue;
        pool_[end++] = j;
        degree += nodes_[j].weight;
      }
      nodes_[i].degree = degree;
      nodes_[i].length = static_cast<Index>(end - used_);
      nodes_[i].start = std::exchange(used_, end);
      enqueue(i, 0);
    }
    hub_length_ = std::max(kHubLength, kHubFactor * used_ / graph.size);
    for (Index i = 0; i < size_; ++i) {
      if (nodes_[i].length > hub_length_) kinds_[i] = Kind::hub;
    }
  }

  // `clique` is the weight of those neighbours that are known to be joined already.
  void enqueue(Index variable, Index clique) {
    const Node& node = nodes_[variable];
    Index key = node.degree;
    if (score_ == Score::fill) {
      const double d = node.degree, c = clique;
      const double root = kFillResolution * std::sqrt((d * d - c * c) / node.weight);
      key = static_cast<Index>(std::min<double>(root, std::numeric_limits<Index>::max()));
    }
    queue_.insert(variable, key);
  }

  void eliminate(Index pivot) {
    if (capacity_ - used_ < size_) compact_pool();
    const Index weight_before = remaining_weight_;
    form_element(pivot);
    measure_elements(pivot);
    candidates_.clear();
    for (const Index variable : trailing(nodes_[pivot])) update_variable(variable, pivot);
    clock_ += total_weight_ + 1;  // past every mark of measure_elements
    merge_indistinguishable();
    finish_element(pivot, weight_before - remaining_weight_);
  }

  // The live lists never outgrow the original graph, so this always makes room for an element.
  void compact_pool() {
    Uninitialized<Index> fresh = uninitialized<Index>(capacity_);
    used_ = 0;
    for (Node& node : nodes_) {
      if (node.length == 0) continue;
      std::copy_n(pool_.get() + node.start, node.length, fresh.get() + used_);
      node.start = used_;
      used_ += node.length;
    }
    pool_ = std::move(fresh);
  }

  // Replaces the pivot's list by the union of its neighbours and its elements' variables.
  void form_element(Index pivot) {
    Node& node = nodes_[pivot];
    remaining_weight_ -= std::exchange(node.weight, 0);
    Index* const threads = pool_.get() + used_;
    Index length = 0, hubs = 0, degree = 0;
    const auto gather = [&](List variables) {
      for (const Index variable : variables) {
        const Index weight = nodes_[variable].weight;
        if (weight <= 0) continue;
        nodes_[variable].weight = -weight;
        degree += weight;
        if (variable < first_of_halo_) queue_.remove(variable);
        threads[length++] = variable;
        if (kinds_[variable] == Kind::hub) std::swap(threads[hubs++], threads[length - 1]);
      }
    };
    for (const Index element : leading(node)) {
      gather(list(nodes_[element]));
      absorb(element, pivot);
    }
    gather(trailing(node));
    kinds_[pivot] = Kind::element;
    node = {used_, 1, length, hubs, 0, degree};
    last_pivot_degree_ = degree;
  }

  void absorb(Index element, Index pivot) {
    kinds_[element] = Kind::absorbed;
    nodes_[element] = {pivot, 0, 0, 0, 0, 0};
  }

  // Leaves mark - clock as the weight that each nearby element has outside the pivot's.
  void measure_elements(Index pivot) {
    const std::int64_t clock = clock_;
    for (const Index variable : trailing(nodes_[pivot])) {
      const Index weight = -nodes_[variable].weight;
      for (const Index element : leading(nodes_[variable])) {
        Node& node = nodes_[element];
        if (node.mark >= clock) {
          node.mark -= weight;
        } else if (node.mark != 0) {
          node.mark = clock + node.degree - weight - shared_hub_weight(node);
        }
      }
    }
  }

  // Hubs do not report to their elements, so an element looks up which of them the pivot has.
  Index shared_hub_weight(const Node& element) const {
    Index shared = 0;
    for (const Index hub : leading(element)) {
      if (nodes_[hub].weight < 0 && kinds_[hub] == Kind::hub) shared -= nodes_[hub].weight;
    }
    return shared;
  }

  // Drops from a variable's list what the pivot's element covers, adds that element, and bounds
  // the degree outside it.
  void update_variable(Index variable, Index pivot) {
    Node& node = nodes_[variable];
    Index* const kept = list(node).first;
    const std::int64_t clock = clock_;
    Index length = 0;
    std::int64_t outside = 0;
    std::uint32_t hash = 0;
    for (const Index element : leading(node)) {
      const std::int64_t beyond = nodes_[element].mark - clock;
      if (beyond > 0) {
        outside += beyond;
        hash += static_cast<std::uint32_t>(element);
        kept[length++] = element;
      } else if (beyond == 0) {
        absorb(element, pivot);
      }
    }
    const Index elements = length;
    for (const Index neighbour : trailing(node)) {
      // Without a branch: whether a neighbour stays is unpredictable.
      const Index weight = nodes_[neighbour].weight;
      const Index stays = weight > 0;
      kept[length] = neighbour;
      length += stays;
      outside += weight & -stays;
      hash += static_cast<std::uint32_t>(neighbour & -stays);
    }
    if (length == 0) {  // mass elimination: it follows the pivot with no further fill
      nodes_[pivot].degree += node.weight;
      remaining_weight_ += node.weight;
      merge(variable, pivot);
      return;
    }
    // There is room, as the pivot or one of its elements has just left the list.
    kept[length] = kept[elements];
    kept[elements] = kept[0];
    kept[0] = pivot;
    node.length = length + 1;
    node.leading = elements + 1;
    node.degree = static_cast<Index>(std::min<std::int64_t>(node.degree, outside));
    candidates_.push_back({variable, hash, -1});
  }

  void merge(Index variable, Index into) {
    kinds_[variable] = Kind::removed;
    nodes_[variable].weight = nodes_[variable].length = 0;
    std::swap(next_member_[variable], next_member_[into]);  // splices the two rings
  }

  void merge_indistinguishable() {
    if (candidates_.size() < 2) return;
    std::size_t slots = 8;
    while (slots < 4 * candidates_.size()) slots *= 2;
    chains_.assign(slots, -1);
    for (Index k = 0; k < static_cast<Index>(candidates_.size()); ++k) {
      Candidate& candidate = candidates_[k];
      const std::uint64_t mixed = candidate.hash * std::uint32_t{0x9E3779B1};
      Index& chain = chains_[mixed * slots >> 32];
      const Index twin = find_twin(candidate, chain);
      if (twin >= 0) {
        Node& node = nodes_[twin];
        node.weight += nodes_[candidate.variable].weight;
        node.degree = std::min(node.degree, nodes_[candidate.variable].degree);
        merge(candidate.variable, twin);
      } else {
        candidate.next = std::exchange(chain, k);
      }
    }
  }

  Index find_twin(const Candidate& candidate, Index chain) {
    for (; chain >= 0; chain = candidates_[chain].next) {
      const Candidate& other = candidates_[chain];
      if (other.hash == candidate.hash &&
          have_equal_lists(nodes_[other.variable], nodes_[candidate.variable])) {
        return other.variable;
      }
    }
    return -1;
  }

  bool have_equal_lists(const Node& a, const Node& b) {
    if (a.length != b.length || a.leading != b.leading) return false;
    const std::int64_t tick = clock_++;
    // Both lists open with the pivot.
    for (const Index entry : slice(a, 1, a.length)) nodes_[entry].mark = tick;
    const List rest = slice(b, 1, b.length);
    return std::all_of(rest.first, rest.last, [&](Index i) { return nodes_[i].mark == tick; });
  }

  // Returns the element's surviving variables to the queue with their new degrees.
  void finish_element(Index pivot, Index eliminated_weight) {
    Node& element = nodes_[pivot];
    Index* const kept = list(element).first;
    Index length = 0;
    for (const Index variable : list(element)) {
      Node& node = nodes_[variable];
      if (node.weight == 0) continue;
      node.weight = -node.weight;
      const Index clique = element.degree - node.weight;
      node.degree = length < element.leading
                        ? std::max(node.degree - eliminated_weight, clique)
                        : std::min(node.degree, remaining_weight_ - element.degree) + clique;
      if (variable < first_of_halo_) enqueue(variable, clique);
      kept[length++] = variable;
    }
    element.length = length;
    used_ += length;
  }

  Index live_element(Index element) {
    Index root = element;
    while (kinds_[root] == Kind::absorbed) root = static_cast<Index>(nodes_[root].start);
    while (element != root) {
      element = static_cast<Index>(std::exchange(nodes_[element].start, root));
    }
    return root;
  }

  // Brings a hub's list up to date and finds its exact degree. Every element that holds the hub
  // descends from an entry of the stale list, so nothing was lost and the list does not grow.
  void refresh_hub(Index hub) {
    Node& node = nodes_[hub];
    const std::int64_t tick = clock_++;
    const auto is_new = [&](Index i) { return std::exchange(nodes_[i].mark, tick) != tick; };
    const Vector<Index> stale(list(node).first, list(node).last);
    Index* const kept = list(node).first;
    Index length = 0, degree = 0, clique = 0;
    node.mark = tick;
    for (const Index entry : stale) {
      if (kinds_[entry] != Kind::element && kinds_[entry] != Kind::absorbed) continue;
      const Index element = live_element(entry);
      if (!is_new(element)) continue;
      kept[length++] = element;
      clique = std::max(clique, nodes_[element].degree - node.weight);
      for (const Index variable : list(nodes_[element])) {
        if (nodes_[variable].weight > 0 && is_new(variable)) degree += nodes_[variable].weight;
      }
    }
    node.leading = length;
    for (const Index entry : stale) {
      if (nodes_[entry].weight == 0 || !is_new(entry)) continue;
      kept[length++] = entry;
      degree += nodes_[entry].weight;
    }
    // It stays a hub only while its bound lags well behind, so refreshes are few.
    const bool is_far_from_pivot = degree / 2 > std::max(node.degree, last_pivot_degree_);
    if (length <= hub_length_ || !is_far_from_pivot) kinds_[hub] = Kind::variable;
    node.length = length;
    node.degree = degree;
    enqueue(hub, clique);
  }

  const Index first_of_halo_;
  const Index size_;
  const Score score_;
  const Index total_weight_;
  Vector<Node> nodes_;
  Vector<Kind> kinds_;
  Vector<Index> next_member_;  // rings of the vertices that are eliminated together
  BucketQueue queue_;
  const Offset capacity_;
  Uninitialized<Index> pool_;  // all lists
  Offset used_ = 0;
  Offset hub_length_ = 0;
  Index remaining_weight_ = 0;  // with the halo's
  Index halo_weight_ = 0;
  Index last_pivot_degree_ = 0;
  std::int64_t clock_ = 2;  // above every mark; a new element is marked 1
  Vector<Index> dense_;
  Vector<Candidate> candidates_;
  Vector<Index> chains_;
};

}  // namespace

Vector<Index> approximate_minimum_degree(const Graph& graph, const Index* weights, Score score) {
  if (graph.size == 0) return {};
  return MinimumDegree(graph, 0, weights, score).order();
}

Vector<Index> minimum_fill_within_halo(const Graph& part, Index halo, const Index* weights) {
  if (part.size == 0) return {};
  return MinimumDegree(part, halo, weights, Score::fill).order();
}

Offset longest_sparse_row(Index size) {
  return static_cast<Offset>(kDenseFactor * std::sqrt(size));
}

}  // namespace rcp
