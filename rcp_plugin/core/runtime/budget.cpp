#include "runtime/budget.hpp"

#include <algorithm>
#include <utility>

#include "runtime/system.hpp"

namespace rcp {
namespace {

thread_local Budget* chosen_budget = nullptr;
thread_local int sharing_threads = 1;

// Never destroyed, as memory may be freed while the process exits.
const auto* const kProcessBudget = new std::shared_ptr<Budget>(new Budget(Offset{1} << 60, 0));

}  // namespace

Budget* Budget::chosen() { return chosen_budget; }

Budget& Budget::of_process() { return **kProcessBudget; }

Budget::Scope::Scope(Budget* budget, int threads)
    : outer_(std::exchange(chosen_budget, budget)),
      outer_threads_(std::exchange(sharing_threads, threads)) {}

Budget::Scope::~Scope() { chosen_budget = outer_, sharing_threads = outer_threads_; }

void Budget::charge(Offset bytes) {
  // A refused request never shows in the total, where it could make another thread's fail.
  Offset used = used_.load(std::memory_order_relaxed);
  do {
    if (bytes > limit_ + kAllowance - used) {
      refused_ = used + bytes;
      throw OutOfMemory("at least " + std::to_string(used + bytes) +
                        " bytes are needed, and there are " + std::to_string(limit_));
    }
  } while (!used_.compare_exchange_weak(used, used + bytes, std::memory_order_relaxed));
  Offset peak = peak_.load(std::memory_order_relaxed);
  while (peak < used + bytes && !peak_.compare_exchange_weak(peak, used + bytes)) continue;
}

int Budget::enter_heap(Offset bytes) {
  const int weight = std::min(sharing_threads, 255);
  if (bytes > most_idle() / weight) return 0;
  if ((in_heap_ += weight * bytes) <= most_idle()) return weight;
  leave_heap(weight * bytes);
  return 0;
}

void Budget::trim_heap() {
  if (freed_.load(std::memory_order_relaxed) <= room() + most_idle() + kAllowance / 2) return;
  freed_ = 0;
  return_free_heap_pages();
}

}  // namespace rcp
