// A record of the work that teams post: the processor time of each piece, and what waits for what.
// While a thread records, its teams cut their work as usual, but it runs every piece itself.
#pragma once

#include <chrono>
#include <vector>

#include "runtime/task_graph.hpp"
#include "runtime/team.hpp"

namespace rcp {

class Trace {
 public:
  enum class Event {
    kPost,       // of a loop
    kJoin,       // works through a loop's pieces, and waits for the last
    kRelease,    // a task has one less to wait for
    kJoinTasks,  // works until no task is left
    kMark,
    kEnd
  };
  // So many seconds of work, and then the event.
  struct Step {
    double seconds;
    Event event;
    int subject;
  };
  struct Task {
    double urgency;
    int awaited;
    std::vector<Step> steps;
  };
  struct Loop {
    std::size_t first_piece;
    int count;
    bool is_background;
  };

  std::vector<Task> tasks;  // the first is the recording thread outside all others
  std::vector<Loop> loops;
  std::vector<float> piece_seconds;

  // What this thread records, or null.
  static Trace* recording();

  Trace() = default;
  Trace(const Trace&) = delete;
  Trace& operator=(const Trace&) = delete;
  ~Trace();

  void start();
  void mark() { add_step(Event::kMark, 0); }
  void stop();
  // It has stopped, and no exception has cut any work short.
  bool is_complete() const;

  // For the team. A loop with `own` work beside it is in the background.
  void run_loop(Job job, int count, const Job* own, TeamThread& thread);
  void run_tasks(Job job, int count, TaskGraph& graph, TeamThread& thread);
  void add_task(double urgency, std::function<void(TeamThread&)> task);

 private:
  using Clock = std::chrono::steady_clock;
  struct Ready {
    int task;
    std::function<void(TeamThread&)> run;
  };

  double lap();
  void add_step(Event event, int subject);
  void release(int task);

  int current_ = 0, unfinished_ = 0;
  std::vector<Ready> ready_;
  Clock::time_point last_lap_;
  double counted_seconds_ = 0;  // of the thread's processor time
};

}  // namespace rcp
