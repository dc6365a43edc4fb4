// Times a real team of two, for the costs that simulate() charges.
#include <atomic>
#include <cmath>
#include <stdexcept>

#include "runtime/simulation.hpp"
#include "runtime/waiting.hpp"

namespace rcp {
namespace {

using Clock = std::chrono::steady_clock;

// The least median of several batches: in the others, a core may have been busy with other work.
template <class Prepare, class Work>
double usual_seconds(int rounds, Prepare prepare, Work work) {
  constexpr int kBatches = 9;
  double least = HUGE_VAL;
  std::vector<double> seconds(rounds);
  for (int batch = 0; batch < kBatches; ++batch) {
    for (double& taken : seconds) {
      prepare();
      const Clock::time_point start = Clock::now();
      work();
      taken = std::chrono::duration<double>(Clock::now() - start).count();
    }
    std::nth_element(seconds.begin(), seconds.begin() + rounds / 2, seconds.end());
    least = std::min(least, seconds[rounds / 2]);
  }
  return least;
}

}  // namespace

HandOverCosts measure_hand_over_costs() {
  if (Trace::recording()) throw std::logic_error("a thread that records has no helpers");
  Team team(2);
  // The two pieces of a loop take turns to count, so neither thread can run both.
  const auto count_to = [&](int last) {
    alignas(kCacheLine) std::atomic<int> count{0};
    team.leader().parallel_for(2, [&](int piece) {
      for (int turn = piece; turn <= last; turn += 2) {
        const Clock::time_point start = Clock::now();
        for (Patience patience; count != turn;) {
          if (patience.pause()) continue;
          if (Clock::now() - start > std::chrono::seconds(10))
            throw std::runtime_error("a second thread does not run");
          std::this_thread::yield();
        }
        count = turn + 1;
      }
    });
  };
  constexpr int kExchanges = 20;
  const auto keep_busy = [] {};
  const auto let_sleep = [] {
    std::this_thread::sleep_for(std::chrono::duration<double>(3 * kBeforeSleep));
  };
  const double round_trip = usual_seconds(31, keep_busy, [&] { count_to(2); });
  const double longer = usual_seconds(7, keep_busy, [&] { count_to(2 + kExchanges); });
  const double from_sleep = usual_seconds(7, let_sleep, [&] { count_to(2); });
  return {round_trip / 2, std::max(longer - round_trip, 0.0) / kExchanges,
          std::max(from_sleep, round_trip) - round_trip / 2};
}

}  // namespace rcp
