#include "symbolic/metis.hpp"

#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <exception>
#include <tuple>
#include <utility>

#include "runtime/imports.hpp"
#include "runtime/interrupt.hpp"

namespace rcp {
namespace {

// x[k] = x[k - 3] + x[k - 31], seeded so that it gives the numbers of glibc's rand().
class LaggedFibonacci {
 public:
  explicit LaggedFibonacci(unsigned seed) {
    std::uint64_t value = seed == 0 ? 1 : seed;
    for (; count_ < kLong; ++count_, value = value * 16807 % 2147483647) at(count_) = value;
    for (; count_ < kLong + kShort; ++count_) at(count_) = at(count_ - kLong);
    for (unsigned k = 0; k < 10 * kLong; ++k) next();
  }

  int next() {
    at(count_) = at(count_ - kShort) + at(count_ - kLong);
    return static_cast<int>(at(count_++) >> 1);
  }

  unsigned count() const { return count_; }

 private:
  static constexpr unsigned kShort = 3, kLong = 31;
  std::uint32_t& at(unsigned k) { return recent_[k % recent_.size()]; }

  std::array<std::uint32_t, 32> recent_{};
  unsigned count_ = 0;
};

using Handler = void (*)(int);
constexpr unsigned kDrawsBetweenPolls = 1024;

struct Run {
  LaggedFibonacci random{1};
  std::array<Handler, NSIG> handlers{};
  std::exception_ptr interrupt;
};

thread_local Run* current = nullptr;

Handler own_signal(int number, Handler handler) {
  return current ? std::exchange(current->handlers[number], handler) : std::signal(number, handler);
}

int own_raise(int number) {
  if (!current || !current->handlers[number]) return std::raise(number);
  current->handlers[number](number);
  return 0;
}

void own_srand(unsigned seed) {
  if (!current) return std::srand(seed);
  current->random = LaggedFibonacci(seed);
}

// An exception cannot pass through METIS, so it is kept until METIS has returned.
bool is_interrupted() {
  // The Python handlers that run here are outside this call.
  Run* run = std::exchange(current, nullptr);
  try {
    poll_interrupt();
  } catch (const std::exception&) {
    run->interrupt = std::current_exception();
  }
  current = run;
  return run->interrupt != nullptr;
}

// METIS draws numbers at every level of every bisection, which makes this the place to stop it.
// Its handler for SIGTERM jumps back to METIS_NodeND, which frees all memory and returns.
int own_rand() {
  Run* run = current;
  if (!run) return std::rand();
  if (run->random.count() % kDrawsBetweenPolls == 0 && run->handlers[SIGTERM] && is_interrupted()) {
    run->handlers[SIGTERM](SIGTERM);
  }
  return run->random.next();
}

}  // namespace

bool isolate_metis(void* node_nd) {
  return redirect_imports(node_nd, {{"signal", reinterpret_cast<void*>(own_signal)},
                                    {"raise", reinterpret_cast<void*>(own_raise)},
                                    {"srand", reinterpret_cast<void*>(own_srand)},
                                    {"rand", reinterpret_cast<void*>(own_rand)}});
}

int run_metis(void* node_nd, const std::array<void*, 7>& arguments) {
  using NodeND = int (*)(void*, void*, void*, void*, void*, void*, void*);
  Run run;
  current = &run;
  const int status = std::apply(reinterpret_cast<NodeND>(node_nd), arguments);
  current = nullptr;
  if (run.interrupt) std::rethrow_exception(run.interrupt);
  return status;
}

}  // namespace rcp
