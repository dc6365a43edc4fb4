// Lets a long loop notice that the user wants it stopped.
#pragma once

namespace rcp {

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
