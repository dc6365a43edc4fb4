// How a thread waits for another. It spins at first, since most waits last a microsecond, then
// offers its core to others, and in the end sleeps until it is woken.
#pragma once

#include <chrono>
#include <thread>

#include "runtime/system.hpp"

namespace rcp {

// Seconds. A thread that has helped with a loop takes no background work while it spins, as the
// next loop tends to follow at once.
inline constexpr double kSpinning = 1e-5, kBeforeSleep = 1e-3;

class Patience {
 public:
  void reset() { waited_ = -1; }
  bool is_spinning() const { return waited_ < kSpinning; }

  // Returns false when it is time to sleep.
  bool pause() {
    const Clock::time_point now = Clock::now();
    if (waited_ < 0) start_ = now;
    waited_ = std::chrono::duration<double>(now - start_).count();
    if (waited_ > kBeforeSleep) return false;
    is_spinning() ? relax_processor() : std::this_thread::yield();
    return true;
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_;
  double waited_ = -1;
};

}  // namespace rcp
