#include "runtime/team.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <utility>
#include <vector>

#include "runtime/interrupt.hpp"
#include "runtime/task_graph.hpp"
#include "runtime/trace.hpp"
#include "runtime/waiting.hpp"
#include "runtime/workers.hpp"

namespace rcp {
namespace {

// A posted job. Its fields stand until the last piece is finished, so they are safe to read for
// whoever has claimed a piece.
struct alignas(kCacheLine) Board {
  std::atomic<int> unclaimed{0}, unfinished{0};
  std::atomic<bool> has_sleeper{false};
  Job job{};
  int count = 0;

  // The first `kept` pieces are for the poster, whose cache holds their data.
  void post(Job new_job, int new_count, int kept) {
    job = new_job;
    count = new_count;
    unfinished.store(new_count, std::memory_order_relaxed);
    unclaimed = new_count - kept;
  }

  // How many were unclaimed, with the one that is now the caller's; not positive if none was.
  int claim() { return unclaimed.load(std::memory_order_relaxed) > 0 ? unclaimed-- : 0; }
};

struct Seat {
  Board loop, background;
  // Unless the thread looks for work by itself, it has to be called.
  alignas(kCacheLine) std::atomic<bool> is_present{false};
};

// Tasks that were added while others ran, the most urgent first.
class AddedTasks {
 public:
  struct Task {
    double urgency;
    std::function<void(TeamThread&)> run;
    Task* next;
  };

  bool is_empty() const { return first_ == nullptr; }

  void push(std::unique_ptr<Task> task) {
    const std::lock_guard lock(mutex_);
    Task *before = nullptr, *after = first_;
    while (after && after->urgency >= task->urgency) before = std::exchange(after, after->next);
    task->next = after;
    before ? before->next = task.release() : first_ = task.release();
  }

  // Null also if another thread is at it: the caller is in a loop, and has better things to try.
  std::unique_ptr<Task> pop() {
    if (is_empty()) return nullptr;
    const std::unique_lock lock(mutex_, std::try_to_lock);
    Task* const task = lock ? first_.load() : nullptr;
    if (task) first_ = task->next;
    return std::unique_ptr<Task>(task);
  }

 private:
  std::mutex mutex_;
  std::atomic<Task*> first_{nullptr};
};

// Its stack, and the buffers of one piece.
constexpr Offset kBytesOfAThread = 1 << 20;
// Waking a thread takes the waker microseconds, so each that finds work wakes only so many more.
constexpr int kCalledAtOnce = 2;

}  // namespace

struct TeamState final : Employer, std::enable_shared_from_this<TeamState> {
  explicit TeamState(int threads)
      : trace(threads > 1 ? Trace::recording() : nullptr), seats(threads) {}

  const std::shared_ptr<Budget> budget =
      Budget::chosen() ? Budget::chosen()->shared_from_this() : nullptr;
  Trace* const trace;
  // Set by the leader before it calls anyone. Worker k has the id k + 1.
  int taking_part = 0, taking_tasks = 1;
  bool recruited = false;
  std::vector<Worker*> workers;

  std::vector<Seat> seats;
  Board tasks;  // its `unfinished` counts the added ones too
  AddedTasks added;
  alignas(kCacheLine) std::atomic<int> absent{0};
  std::atomic<bool> closed{false}, cancelled{false};
  std::mutex mutex;  // for the two below
  std::exception_ptr failure;
  std::condition_variable woken;

  int size() const { return static_cast<int>(seats.size()); }

  void fit(Offset bytes_alone, Offset bytes_for_tasks) {
    // Half of what is to spare is left for what cannot be foreseen.
    const Offset spare = std::max<Offset>(Budget::current().room() - bytes_alone, 0) / 2;
    const Offset others = size() - 1;
    const Offset takers = std::min(others, spare / (bytes_for_tasks + kBytesOfAThread));
    taking_tasks = static_cast<int>(1 + takers);
    taking_part = static_cast<int>(
        1 + std::min(others, (spare - takers * bytes_for_tasks) / kBytesOfAThread));
  }

  void fit_unless_done() {
    if (taking_part == 0) fit(Budget::current().room() / 2, 0);
  }

  void recruit() {
    fit_unless_done();
    if (taking_part > 1) workers = borrow_workers(taking_part - 1), cpus = cpus_for_workers();
    recruited = true;
    seats[0].is_present = true;
    absent = static_cast<int>(workers.size());
  }

  // Only for a thread with unfinished work, which keeps the workers from going to another team.
  void call_help(int wanted, int end_of_ids) {
    if (absent <= 0) return;
    wanted = std::min(wanted, kCalledAtOnce);
    end_of_ids = std::min(end_of_ids, static_cast<int>(workers.size()) + 1);
    for (int id = 0; id < end_of_ids && wanted > 0; ++id) {
      if (seats[id].is_present || !mark_present(id)) continue;
      id == 0 ? wake_sleepers() : call(*workers[id - 1], shared_from_this(), id);
      --wanted;
    }
  }

  void call_help(const Board& board, int wanted) {
    if (wanted > 0) call_help(wanted, &board == &tasks ? taking_tasks : size());
  }

  // Whether it was absent.
  bool mark_present(int id) { return !seats[id].is_present.exchange(true) && (--absent, true); }

  // Fails if there is work, which may have been posted by a thread that saw no need to call.
  bool mark_absent(int id) {
    ++absent;
    seats[id].is_present = false;
    bool has_work = id < taking_tasks && (tasks.unclaimed > 0 || !added.is_empty());
    for (const Seat& seat : seats)
      has_work |= seat.loop.unclaimed > 0 || seat.background.unclaimed > 0;
    return !has_work || !mark_present(id);
  }

  void wake_sleepers() {
    {
      const std::lock_guard lock(mutex);
    }
    woken.notify_all();
  }

  // Until the board is finished or is_called(). Only by asking can the leader learn of Ctrl-C.
  template <class IsCalled>
  void sleep(Board& board, TeamThread& thread, IsCalled is_called) {
    const auto is_over = [&] { return board.unfinished == 0 || is_called(); };
    board.has_sleeper = true;
    for (std::unique_lock lock(mutex); !is_over();) {
      if (thread.id() > 0) {
        woken.wait(lock, is_over);
      } else if (!woken.wait_for(lock, kInterruptPeriod, is_over)) {
        lock.unlock();
        record_failure_of([&] { thread.check_interrupt(); });
        lock.lock();
      }
    }
    board.has_sleeper = false;
  }

  template <class Body>
  void record_failure_of(Body body) {
    try {
      body();
    } catch (const Cancelled&) {
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      cancelled = true;
    }
  }

  void throw_if_failed() {
    if (!cancelled) return;
    const std::lock_guard lock(mutex);
    std::rethrow_exception(failure);
  }

  void count_finished(Board& board) {
    if (--board.unfinished == 0 && board.has_sleeper) wake_sleepers();
  }

  void run(Job job, int piece, TeamThread& thread) {
    record_failure_of([&] {
      thread.check_interrupt();
      job.run(job.body, piece, thread);
    });
  }

  void post(Board& board, Job job, int count, int kept) {
    if (!recruited && count > kept) recruit();
    board.post(job, count, kept);
    call_help(board, count - kept);
  }

  bool run_one_of(Board& board, TeamThread& thread) {
    const int left = board.claim();
    if (left <= 0) return false;
    call_help(board, left - 1);
    run(board.job, board.count - left, thread);
    count_finished(board);
    return true;
  }

  bool run_a_task(TeamThread& thread) {
    if (thread.id() >= taking_tasks) return false;
    std::unique_ptr<AddedTasks::Task> task = added.pop();
    if (!task) return run_one_of(tasks, thread);
    record_failure_of([&] { thread.check_interrupt(), task->run(thread); });
    task.reset();
    count_finished(tasks);
    return true;
  }

  bool help(Board Seat::* kind, TeamThread& thread) {
    for (int turn = 1, other = thread.id(); turn < size(); ++turn) {
      if (++other == size()) other = 0;
      if (run_one_of(seats[other].*kind, thread)) return true;
    }
    return false;
  }

  // Returns whether it is_over(); if not, the thread has long been idle, and counts as absent.
  template <class IsOver>
  bool work_until(TeamThread& thread, IsOver is_over) {
    bool expects_loop = false;
    for (Patience patience; !is_over();) {
      expects_loop &= patience.is_spinning();
      if (run_a_task(thread)) {
        expects_loop = false;
      } else if (help(&Seat::loop, thread)) {
        expects_loop = true;
      } else if (expects_loop || !help(&Seat::background, thread)) {
        if (patience.pause()) continue;
        if (mark_absent(thread.id())) return false;
      }
      patience.reset();
    }
    return true;
  }

  // The teams of one Python call follow each other closely.
  bool serve(int id) override {
    const Budget::Scope scope(budget.get(), taking_part);
    TeamThread thread(*this, id, size());
    return work_until(thread, [&] { return closed.load(std::memory_order_relaxed); });
  }

  // For the poster. It takes no other work, which could keep it long after its own is done.
  void complete(Board& board, TeamThread& thread) {
    while (run_one_of(board, thread)) continue;
    for (Patience patience; board.unfinished != 0;) {
      if (!patience.pause()) sleep(board, thread, [] { return false; });
    }
    throw_if_failed();
  }
};

void TeamThread::check_interrupt() {
  if (state_.cancelled.load(std::memory_order_relaxed)) throw Cancelled();
  if (id_ == 0) poll_interrupt();
}

void TeamThread::share(Job job, int count) {
  if (count == 0) return;
  if (state_.trace) return state_.trace->run_loop(job, count, nullptr, *this);
  Board& board = state_.seats[id_].loop;
  state_.post(board, job, count, 1);
  state_.run(job, 0, *this);
  state_.count_finished(board);
  state_.complete(board, *this);
}

void TeamThread::share_in_background(Job job, int count, Job own) {
  if (state_.trace) return state_.trace->run_loop(job, count, &own, *this);
  Board& board = state_.seats[id_].background;
  state_.post(board, job, count, 0);
  state_.run(own, 0, *this);
  state_.complete(board, *this);
}

void TeamThread::add_task(double urgency, std::function<void(TeamThread&)> task) {
  if (state_.trace) return state_.trace->add_task(urgency, std::move(task));
  std::unique_ptr<AddedTasks::Task> added(new AddedTasks::Task{urgency, std::move(task), nullptr});
  if (!state_.recruited) state_.recruit();
  ++state_.tasks.unfinished;
  state_.added.push(std::move(added));
  state_.call_help(state_.tasks, 1);
}

Team::Team(int threads)
    : state_(std::make_shared<TeamState>(threads)), leader_(*state_, 0, threads) {}

Team::~Team() {
  state_->closed.store(true, std::memory_order_relaxed);
  // A worker may be the last to leave the state, but the exception belongs to the caller.
  state_->failure = nullptr;
  return_workers(state_->workers);
}

int Team::fit(Offset bytes_alone, Offset bytes_for_tasks) {
  if (!state_->recruited) state_->fit(bytes_alone, bytes_for_tasks);
  return state_->taking_tasks;
}

int Team::taking_tasks() {
  state_->fit_unless_done();
  return state_->taking_tasks;
}

void Team::run_tasks(Job job, int count) {
  if (count == 0) return;
  TeamState& state = *state_;
  if (state.trace) return run_graph(job, count, {}, Direction::kForward);
  state.post(state.tasks, job, count, 1);
  state.run(job, 0, leader_);
  state.count_finished(state.tasks);
  while (!state.work_until(leader_, [&] { return state.tasks.unfinished == 0; })) {
    state.sleep(state.tasks, leader_, [&] { return state.seats[0].is_present.load(); });
    state.mark_present(0);
  }
  state.throw_if_failed();
}

void Team::run_graph(Job job, int count, const Vector<Dependence>& dependences,
                     Direction direction) {
  if (count <= 1 && !state_->trace) return run_tasks(job, count);
  TaskGraph graph(count, dependences, direction);
  if (state_->trace) return state_->trace->run_tasks(job, count, graph, leader_);
  const std::function<void(int, TeamThread&)> run_from = [&](int task, TeamThread& thread) {
    while (task >= 0) {
      job.run(job.body, task, thread);
      graph.finish(std::exchange(task, -1), [&](int next, bool may_start) {
        if (!may_start) return;
        // The highest is kept: in a tree in postorder, it is the nearest to the root.
        if (next > task) std::swap(next, task);
        if (next >= 0)
          thread.add_task(next, [&run_from, next](TeamThread& taker) { run_from(next, taker); });
      });
      if (task >= 0) thread.check_interrupt();
    }
  };
  for_each_task(static_cast<int>(graph.initial.size()),
                [&](int turn, TeamThread& thread) { run_from(graph.initial[turn], thread); });
}

}  // namespace rcp
