// The threads that teams borrow. They outlive them: starting one takes as long as a small solve.
#pragma once

#include <memory>
#include <vector>

#include "runtime/system.hpp"

namespace rcp {

struct Employer {
  // Returns whether more work is likely to follow soon.
  virtual bool serve(int id) = 0;

  CpuSet cpus;  // where its workers run; if none, they stay where they are

 protected:
  ~Employer() = default;
};

class Worker;

// Fewer, if the system gives no more threads.
std::vector<Worker*> borrow_workers(int count);
void return_workers(const std::vector<Worker*>& workers) noexcept;

// Has the worker run serve(id) once.
void call(Worker& worker, std::shared_ptr<Employer> employer, int id) noexcept;

// Those of the calling thread, and the ones last given to share_cpus().
CpuSet cpus_for_workers();
// For a process whose threads OpenMP has bound each to a part of the processors that it may use.
void share_cpus(const CpuSet& cpus);

}  // namespace rcp
