#include "runtime/interrupt.hpp"

#include <chrono>
#include <utility>

namespace rcp {
namespace {

using Clock = std::chrono::steady_clock;
// A check takes the GIL, for which it may have to wait several milliseconds.
constexpr auto kPeriod = std::chrono::milliseconds(50);

thread_local InterruptCheck current_check = nullptr;
thread_local Clock::time_point last_check;

}  // namespace

Interruptible::Interruptible(InterruptCheck check) : outer_(std::exchange(current_check, check)) {
  last_check = Clock::now();
}

Interruptible::~Interruptible() { current_check = outer_; }

void poll_interrupt() {
  if (current_check == nullptr || Clock::now() - last_check < kPeriod) return;
  current_check();
  last_check = Clock::now();
}

}  // namespace rcp
