#include "runtime/team.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "runtime/budget.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/system.hpp"

namespace rcp {
namespace {

// Waits for another thread: by spinning at first, since most waits last a microsecond, and then
// in ways that leave the core to others.
class Backoff {
 public:
  void reset() { rounds_ = 0; }
  bool is_long() const { return rounds_ > kSpins + kYields; }

  void pause() {
    if (is_long()) return nap();
    if (++rounds_ > kSpins) return std::this_thread::yield();
    relax_processor();
  }

 private:
  static constexpr int kSpins = 400, kYields = 2000;
  int rounds_ = 0;
};

// A posted job. Its fields stand until the last piece is finished, so they are safe to read for
// whoever has claimed a piece.
struct alignas(64) Board {
  std::atomic<int> unclaimed{0}, unfinished{0};
  Job job{};
  int count = 0;

  // Piece 0 is kept for the poster, whose cache holds its data.
  void post(Job new_job, int new_count) {
    job = new_job;
    count = new_count;
    unfinished.store(new_count, std::memory_order_relaxed);
    unclaimed.store(new_count - 1, std::memory_order_release);
  }

  int claim() {
    int left = unclaimed.load(std::memory_order_relaxed);
    while (left > 0) {
      if (unclaimed.compare_exchange_weak(left, left - 1, std::memory_order_acquire)) {
        return count - left;
      }
    }
    return -1;
  }

  bool is_finished() const { return unfinished.load(std::memory_order_acquire) == 0; }
};

class Worker;

// Its stack, and the buffers of one piece.
constexpr Offset kBytesOfAThread = 1 << 20;

}  // namespace

struct TeamState : std::enable_shared_from_this<TeamState> {
  explicit TeamState(int threads) : boards(threads) {}

  const std::shared_ptr<Budget> budget =
      Budget::chosen() ? Budget::chosen()->shared_from_this() : nullptr;
  int taking_part = 0, taking_tasks = 1;  // set before the threads are recruited

  Board tasks;
  std::vector<Board> boards;  // one for each thread's parallel_for
  std::atomic<bool> closed{false}, cancelled{false};
  std::mutex failure_mutex;
  std::exception_ptr failure;

  // The leader's alone.
  bool recruited = false;
  std::vector<Worker*> workers;

  int size() const { return static_cast<int>(boards.size()); }
  void fit(Offset bytes_alone, Offset bytes_for_tasks);
  void recruit();

  template <class Body>
  void record_failure_of(Body body) {
    try {
      body();
    } catch (const Cancelled&) {
    } catch (...) {
      const std::lock_guard lock(failure_mutex);
      if (!failure) failure = std::current_exception();
      cancelled = true;
    }
  }

  void throw_if_failed() {
    if (!cancelled) return;
    const std::lock_guard lock(failure_mutex);
    std::rethrow_exception(failure);
  }

  void run(Board& board, int piece, TeamThread& thread) {
    record_failure_of([&] {
      thread.check_interrupt();
      board.job.run(board.job.body, piece, thread);
    });
    board.unfinished.fetch_sub(1, std::memory_order_release);
  }

  bool run_one_of(Board& board, TeamThread& thread) {
    const int piece = board.claim();
    if (piece >= 0) run(board, piece, thread);
    return piece >= 0;
  }

  bool help(TeamThread& thread) {
    if (thread.id() < taking_tasks && run_one_of(tasks, thread)) return true;
    for (int ahead = 1; ahead < size(); ++ahead) {
      if (run_one_of(boards[(thread.id() + ahead) % size()], thread)) return true;
    }
    return false;
  }

  void serve(int id) {
    const Budget::Scope scope(budget.get(), taking_part);
    TeamThread thread(*this, id, size());
    for (Backoff backoff; !closed.load(std::memory_order_relaxed);) {
      help(thread) ? backoff.reset() : backoff.pause();
    }
  }
};

namespace {

// A thread that outlives its teams: starting one takes as long as a small solve.
class Worker {
 public:
  Worker() {
    std::thread([this] { live(); }).detach();
  }

  void assign(std::shared_ptr<TeamState> team, int id) {
    {
      const std::lock_guard lock(mutex_);
      team_ = std::move(team);
      id_ = id;
      called_ = true;
    }
    wake_.notify_one();
  }

 private:
  [[noreturn]] void live() {
    for (;;) {
      // The phases of one Python call follow each other closely.
      for (Backoff backoff; !called_ && !backoff.is_long();) backoff.pause();
      std::unique_lock lock(mutex_);
      wake_.wait(lock, [this] { return called_.load(); });
      called_ = false;
      const std::shared_ptr<TeamState> team = std::move(team_);
      const int id = id_;
      lock.unlock();
      team->serve(id);
    }
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> called_{false};
  std::shared_ptr<TeamState> team_;
  int id_ = 0;
};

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

}  // namespace

void TeamState::fit(Offset bytes_alone, Offset bytes_for_tasks) {
  // Half of what is to spare is left for what cannot be foreseen.
  const Offset spare = std::max<Offset>(Budget::current().room() - bytes_alone, 0) / 2;
  const Offset others = size() - 1;
  const Offset takers = std::min(others, spare / (bytes_for_tasks + kBytesOfAThread));
  taking_tasks = static_cast<int>(1 + takers);
  taking_part =
      static_cast<int>(1 + std::min(others, (spare - takers * bytes_for_tasks) / kBytesOfAThread));
}

void TeamState::recruit() {
  if (taking_part == 0) fit(Budget::current().room() / 2, 0);
  recruited = true;
  workers.reserve(size());
  const std::lock_guard lock(idle->mutex);
  for (int id = 1; id < taking_part; ++id) {
    if (idle->workers.empty()) {
      try {
        // Room for all to come back, so that a team's destructor never allocates.
        idle->workers.reserve(idle->workers.capacity() + 1);
        idle->workers.push_back(new Worker);
      } catch (const std::system_error&) {
        return;  // The system gives no more threads: those present do the work.
      }
    }
    workers.push_back(idle->workers.back());
    idle->workers.pop_back();
    workers.back()->assign(shared_from_this(), id);
  }
}

void TeamThread::check_interrupt() {
  if (state_.cancelled.load(std::memory_order_relaxed)) throw Cancelled();
  if (id_ == 0) poll_interrupt();
}

void TeamThread::share(Job job, int count) {
  if (count == 0) return;
  if (id_ == 0 && !state_.recruited) state_.recruit();
  Board& board = state_.boards[id_];
  board.post(job, count);
  state_.run(board, 0, *this);
  while (state_.run_one_of(board, *this)) continue;
  for (Backoff backoff; !board.is_finished();) backoff.pause();
  state_.throw_if_failed();
}

Team::Team(int threads)
    : state_(std::make_shared<TeamState>(threads)), leader_(*state_, 0, threads) {}

Team::~Team() {
  state_->closed = true;
  if (state_->workers.empty()) return;
  const std::lock_guard lock(idle->mutex);
  idle->workers.insert(idle->workers.end(), state_->workers.rbegin(), state_->workers.rend());
}

int Team::fit(Offset bytes_alone, Offset bytes_for_tasks) {
  if (!state_->recruited) state_->fit(bytes_alone, bytes_for_tasks);
  return state_->taking_tasks;
}

void Team::run_tasks(Job job, int count) {
  if (count == 0) return;
  if (count > 1 && !state_->recruited) state_->recruit();
  state_->tasks.post(job, count);
  state_->run(state_->tasks, 0, leader_);
  for (Backoff backoff; !state_->tasks.is_finished();) {
    state_->help(leader_) ? backoff.reset() : backoff.pause();
    if (backoff.is_long() && !state_->cancelled) {
      state_->record_failure_of([&] { leader_.check_interrupt(); });
    }
  }
  state_->throw_if_failed();
}

}  // namespace rcp
