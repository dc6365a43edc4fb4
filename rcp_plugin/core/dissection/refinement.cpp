// Fiduccia and Mattheyses's method for vertex separators (Ashcraft and Liu, 1994). A vertex that
// leaves the separator for one side pulls in its neighbours from the other. A pass makes the best
// moves towards one side, also through worse bisections, and then returns to the best that it saw.
#include "dissection/refinement.hpp"

#include "symbolic/bucket_queue.hpp"

namespace rcp::dissection {
namespace {

constexpr int kMostPasses = 10;
// A pass gives up after as many fruitless moves as the separator has vertices and a few more, or
// when the cost has risen by this factor.
constexpr std::size_t kLeastPatience = 10;
constexpr double kHopelessRise = 1.5;
// Moves are queued by what they add to the separator, in these steps to a vertex of mean weight.
constexpr float kStepsPerVertex = 4;
constexpr Index kNeutralKey = 32, kLastKey = 255;

class Refinement {
 public:
  Refinement(const WeightedGraph& graph, Bisection& bisection)
      : graph_(graph),
        bisection_(bisection),
        steps_per_weight_(kStepsPerVertex * static_cast<float>(graph.size()) /
                          static_cast<float>(graph.total_weight)),
        growth_(graph.size()),
        found_(graph.size()),
        queue_(graph.size()) {}

  // Whether the bisection became better.
  bool pass_towards(Side to) {
    to_ = to, from_ = to == kLeft ? kRight : kLeft;
    queue_.clear();
    history_.clear();
    for (const Index vertex : bisection_.separator) enqueue(vertex, weight_to_pull(vertex));

    SideWeights& weights = bisection_.weights;
    SideWeights best = weights;
    double least_cost = best.cost();
    std::size_t best_length = 0;
    const std::size_t patience = kLeastPatience + bisection_.separator.size();
    const double largest = weights.largest_allowed();
    for (std::size_t fruitless = 0; fruitless++ < patience;) {
      if (weights[kSeparator] == 0 || weights[to] >= largest) break;
      move(queue_.pop());
      const double cost = weights.cost();
      if (cost > kHopelessRise * least_cost) break;
      if (cost < least_cost) {
        least_cost = cost, best = weights, best_length = history_.size();
        fruitless = 0;
      }
    }
    weights = best;
    keep_history_up_to(best_length);
    return best_length > 0;
  }

 private:
  Index weight_to_pull(Index vertex) const {
    Index weight = 0;
    for (const Index other : graph_.rows[vertex]) {
      weight += graph_.weights[other] & -Index{bisection_.sides[other] == from_};
    }
    return weight;
  }

  Index key(Index vertex) const {
    const float steps = static_cast<float>(growth_[vertex]) * steps_per_weight_ + kNeutralKey;
    return static_cast<Index>(std::clamp<float>(steps, 0, kLastKey));
  }

  void enqueue(Index vertex, Index pulled) {
    growth_[vertex] = pulled - graph_.weights[vertex];
    queue_.insert(vertex, key(vertex));
  }

  void change_side(Index vertex, Side side) {
    bisection_.weights[bisection_.sides[vertex]] -= graph_.weights[vertex];
    bisection_.weights[side] += graph_.weights[vertex];
    bisection_.sides[vertex] = side;
  }

  void move(Index vertex) {
    change_side(vertex, to_);
    history_.push_back(~vertex);
    Index left_to_pull = growth_[vertex] + graph_.weights[vertex];
    for (const Index* other = graph_.rows[vertex].first; left_to_pull > 0; ++other) {
      if (bisection_.sides[*other] != from_) continue;
      left_to_pull -= graph_.weights[*other];
      pull(*other);
    }
  }

  void pull(Index vertex) {
    change_side(vertex, kSeparator);
    history_.push_back(vertex);
    // Without a branch: a neighbour's side is unpredictable.
    Index pulled = 0, count = 0;
    const Side* const sides = bisection_.sides.data();
    const Index* const weights = graph_.weights.data();
    Index* const found = found_.data();
    for (const Index other : graph_.rows[vertex]) {
      pulled += weights[other] & -Index{sides[other] == from_};
      found[count] = other;
      count += sides[other] == kSeparator;
    }
    for (Index k = 0; k < count; ++k) {
      growth_[found[k]] -= weights[vertex];
      queue_.remove(found[k]);
      queue_.insert(found[k], key(found[k]));
    }
    enqueue(vertex, pulled);
  }

  void keep_history_up_to(std::size_t length) {
    Vector<Side>& sides = bisection_.sides;
    for (; history_.size() > length; history_.pop_back()) {
      const Index event = history_.back();
      sides[event < 0 ? ~event : event] = event < 0 ? kSeparator : from_;
    }
    Vector<Index>& separator = bisection_.separator;
    separator.insert(separator.end(), history_.begin(), history_.end());
    const auto is_out = [&](Index event) { return event < 0 || sides[event] != kSeparator; };
    separator.erase(std::remove_if(separator.begin(), separator.end(), is_out), separator.end());
  }

  const WeightedGraph& graph_;
  Bisection& bisection_;
  const float steps_per_weight_;
  Side to_ = kLeft, from_ = kRight;
  UnsetVector<Index> growth_;  // of the separator's weight, were this vertex of it moved
  UnsetVector<Index> found_;   // a pulled vertex's neighbours in the separator
  Vector<Index> history_;      // v for a vertex pulled in, ~v for one moved out
  BucketQueue queue_;          // the whole separator
};

}  // namespace

void refine(const WeightedGraph& graph, Bisection& bisection, TeamThread& thread) {
  Refinement refinement(graph, bisection);
  Side to = bisection.weights[kLeft] <= bisection.weights[kRight] ? kLeft : kRight;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    thread.check_interrupt();
    if (!refinement.pass_towards(to) && pass > 0) break;
    to = to == kLeft ? kRight : kLeft;
  }
}

}  // namespace rcp::dissection
