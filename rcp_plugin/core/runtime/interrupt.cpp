#include "runtime/interrupt.hpp"

#include <chrono>
#include <utility>

namespace rcp {
namespace {

using Clock = std::chrono::steady_clock;

thread_local InterruptCheck current_check = nullptr;
thread_local Clock::time_point last_check;

}  // namespace

Interruptible::Interruptible(InterruptCheck check) : outer_(std::exchange(current_check, check)) {
  last_check = Clock::now();
}

Interruptible::~Interruptible() { current_check = outer_; }

void poll_interrupt() {
  if (current_check == nullptr || Clock::now() - last_check < kInterruptPeriod) return;
  current_check();
  last_check = Clock::now();
}

}  // namespace rcp
