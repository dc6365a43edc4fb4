// Lets a long loop notice that the user wants it stopped.
#pragma once

#include <chrono>

namespace rcp {

// Between checks. One takes the GIL, for which it may have to wait several milliseconds.
inline constexpr std::chrono::milliseconds kInterruptPeriod{50};

// Throws to stop the work.
using InterruptCheck = void (*)();

// While this lives, poll_interrupt() on the same thread calls `check` now and then.
class Interruptible {
 public:
  explicit Interruptible(InterruptCheck check);
  ~Interruptible();
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;

 private:
  InterruptCheck outer_;
};

// Costs about as much as reading a clock.
void poll_interrupt();

}  // namespace rcp
