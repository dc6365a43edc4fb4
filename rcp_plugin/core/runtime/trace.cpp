#include "runtime/trace.hpp"

#include <stdexcept>
#include <utility>

namespace rcp {
namespace {

thread_local Trace* recording_trace = nullptr;

// A lap this short was not interrupted by another process, whose turn would last longer.
constexpr double kUninterrupted = 1e-4;

}  // namespace

Trace* Trace::recording() { return recording_trace; }

Trace::~Trace() {
  if (recording_trace == this) recording_trace = nullptr;
}

void Trace::start() {
  if (recording_trace || !tasks.empty())
    throw std::logic_error("a trace records once, and a thread records one trace at a time");
  tasks.push_back({0, 0, {}});
  recording_trace = this;
  counted_seconds_ = thread_seconds();
  last_lap_ = Clock::now();
}

void Trace::stop() {
  add_step(Event::kEnd, 0);
  recording_trace = nullptr;
}

bool Trace::is_complete() const {
  return unfinished_ == 0 && !tasks.empty() && !tasks[0].steps.empty() &&
         tasks[0].steps.back().event == Event::kEnd;
}

// Asking for the processor time takes as long as the smallest pieces do.
double Trace::lap() {
  const Clock::time_point now = Clock::now();
  double seconds = std::chrono::duration<double>(now - std::exchange(last_lap_, now)).count();
  if (seconds > kUninterrupted) {
    const double used = thread_seconds();
    seconds = std::clamp(used - std::exchange(counted_seconds_, used), 0.0, seconds);
    last_lap_ = Clock::now();
  } else {
    counted_seconds_ += seconds;
  }
  return seconds;
}

void Trace::add_step(Event event, int subject) {
  if (recording_trace != this) throw std::logic_error("this thread does not record the trace");
  tasks[current_].steps.push_back({lap(), event, subject});
}

void Trace::release(int task) {
  ++tasks[task].awaited;
  add_step(Event::kRelease, task);
}

void Trace::run_loop(Job job, int count, const Job* own, TeamThread& thread) {
  const int loop = static_cast<int>(loops.size());
  ++unfinished_;
  add_step(Event::kPost, loop);
  loops.push_back({0, count, own != nullptr});
  if (own) own->run(own->body, 0, thread);
  tasks[current_].steps.push_back({own ? lap() : 0, Event::kJoin, loop});
  loops[loop].first_piece = piece_seconds.size();
  thread.check_interrupt();
  for (int piece = 0; piece < count; ++piece) {
    job.run(job.body, piece, thread);
    piece_seconds.push_back(static_cast<float>(lap()));
  }
  --unfinished_;
}

void Trace::add_task(double urgency, std::function<void(TeamThread&)> task) {
  ready_.push_back({static_cast<int>(tasks.size()), std::move(task)});
  tasks.push_back({urgency, 0, {}});
  release(ready_.back().task);
}

void Trace::run_tasks(Job job, int count, TaskGraph& graph, TeamThread& thread) {
  const int first = static_cast<int>(tasks.size());
  ++unfinished_;
  for (int task = 0; task < count; ++task) tasks.push_back({double(task), 0, {}});
  const std::function<void(int)> make_ready = [&](int task) {
    ready_.push_back({first + task, [&, task](TeamThread&) {
                        job.run(job.body, task, thread);
                        graph.finish(task, [&](int next, bool may_start) {
                          release(first + next);
                          if (may_start) make_ready(next);
                        });
                      }});
  };
  // As in a team, these start in order, and after any other that may.
  double urgency = 0;
  for (const int task : graph.initial) {
    Task& initial = tasks[first + task];
    initial.urgency = --urgency, initial.awaited = 1;
    tasks[0].steps.push_back({urgency == -1 ? lap() : 0, Event::kRelease, first + task});
  }
  add_step(Event::kJoinTasks, 0);
  ready_.clear();
  for (const int initial : graph.initial) {
    for (make_ready(initial); !ready_.empty();) {
      const Ready next = std::move(ready_.back());
      ready_.pop_back();
      current_ = next.task;
      thread.check_interrupt();
      next.run(thread);
      add_step(Event::kEnd, 0);
    }
  }
  current_ = 0;
  --unfinished_;
}

}  // namespace rcp
