#include "runtime/workers.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>

#include "runtime/waiting.hpp"

namespace rcp {

class Worker {
 public:
  Worker() {
    std::thread([this] { live(); }).detach();
  }

  void call(std::shared_ptr<Employer> employer, int id) {
    {
      const std::lock_guard lock(mutex_);
      employer_.swap(employer);
      id_ = id;
      called_ = true;
    }
    wake_.notify_one();
  }

 private:
  [[noreturn]] void live() {
    CpuSet cpus;
    for (bool expects_call = true;;) {
      for (Patience patience; expects_call && !called_ && patience.pause();) continue;
      std::unique_lock lock(mutex_);
      wake_.wait(lock, [this] { return called_.load(); });
      called_ = false;
      const std::shared_ptr<Employer> employer = std::move(employer_);
      const int id = id_;
      lock.unlock();
      if (employer->cpus != cpus) run_on(cpus = employer->cpus);
      expects_call = employer->serve(id);
    }
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> called_{false};
  std::shared_ptr<Employer> employer_;
  int id_ = 0;
};

namespace {

struct IdleWorkers {
  std::mutex mutex;
  std::vector<Worker*> workers;
};

// Never destroyed, as the workers run until the process ends. A forked child has none of the
// threads and perhaps a locked mutex, so it starts afresh.
IdleWorkers* idle = [] {
  in_forked_children([] { idle = new IdleWorkers; });
  return new IdleWorkers;
}();

// Each by itself, so that no lock is needed, which a fork could leave held.
std::atomic<bool> is_shared[CpuSet().size()], shares_any;

}  // namespace

std::vector<Worker*> borrow_workers(int count) {
  std::vector<Worker*> borrowed;
  borrowed.reserve(count);
  const std::lock_guard lock(idle->mutex);
  try {
    while (idle->workers.size() < static_cast<std::size_t>(count)) {
      // Room for all to come back, so that returning them never allocates.
      idle->workers.reserve(idle->workers.capacity() + 1);
      idle->workers.insert(idle->workers.begin(), new Worker);
    }
  } catch (const std::system_error&) {
    count = static_cast<int>(idle->workers.size());
  }
  for (; count > 0; --count, idle->workers.pop_back()) borrowed.push_back(idle->workers.back());
  return borrowed;
}

void return_workers(const std::vector<Worker*>& workers) noexcept {
  if (workers.empty()) return;
  const std::lock_guard lock(idle->mutex);
  idle->workers.insert(idle->workers.end(), workers.rbegin(), workers.rend());
}

void call(Worker& worker, std::shared_ptr<Employer> employer, int id) noexcept {
  worker.call(std::move(employer), id);
}

CpuSet cpus_for_workers() {
  CpuSet cpus = cpus_of_this_thread();
  for (std::size_t cpu = 0; shares_any && cpu < cpus.size(); ++cpu) {
    if (is_shared[cpu].load(std::memory_order_relaxed)) cpus.set(cpu);
  }
  return cpus;
}

void share_cpus(const CpuSet& cpus) {
  for (std::size_t cpu = 0; cpu < cpus.size(); ++cpu)
    is_shared[cpu].store(cpus[cpu], std::memory_order_relaxed);
  shares_any = cpus.any();
}

}  // namespace rcp
