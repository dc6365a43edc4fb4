// The threads of one call. Work is posted in pieces that any idle thread may take, and whoever
// posts it also works through it, so a busy or absent helper never stalls the call.
#pragma once

#include <algorithm>
#include <exception>
#include <functional>
#include <memory>

#include "index.hpp"
#include "runtime/memory.hpp"

namespace rcp {

// Unwinds a thread after another has failed; the caller sees only the first failure.
struct Cancelled : std::exception {};

struct TeamState;
class TeamThread;

struct Job {
  void (*run)(void* body, int piece, TeamThread& thread);
  void* body;
};

// Task `after` waits for task `before`, which has a lower number.
struct Dependence {
  int before, after;
};

// Backward, each dependence is turned round, and the highest numbers come first.
enum class Direction { kForward, kBackward };

class TeamThread {
 public:
  TeamThread(TeamState& state, int id, int team_size)
      : state_(state), id_(id), team_size_(team_size) {}

  int id() const { return id_; }
  int team_size() const { return team_size_; }

  // This thread, for work that it keeps to itself.
  TeamThread alone() const { return {state_, id_, 1}; }

  // Runs body(piece) for each piece below count. A piece must not post work of its own.
  template <class Body>
  void parallel_for(int count, Body body) {
    if (count == 1) return body(0);
    if (team_size_ == 1) {
      for (int piece = 0; piece < count; ++piece) check_interrupt(), body(piece);
      return;
    }
    share(of_pieces(body), count);
  }

  // Runs body(piece, begin, end) on `count` nearly equal ranges, cut at multiples of a cache line.
  template <class Body>
  void parallel_ranges(Index begin, Index end, int count, Body body) {
    if (count == 1) return body(0, begin, end);
    const auto cut = [=](int piece) {
      const auto even = static_cast<Index>(begin + Offset{end - begin} * piece / count);
      return piece == count ? end : std::max(begin, even & -16);
    };
    parallel_for(count, [&](int piece) { body(piece, cut(piece), cut(piece + 1)); });
  }

  // Runs own() while threads with nothing else to do run body(piece), and then the pieces that are
  // left. own() may call parallel_for, but not this function.
  template <class Body, class Own>
  void in_background(int count, Body body, Own own) {
    if (team_size_ == 1 || count == 0) return own(), parallel_for(count, body);
    const auto run_own = [](void* f, int, TeamThread&) { (*static_cast<Own*>(f))(); };
    share_in_background(of_pieces(body), count, {run_own, &own});
  }

  // From within a task: adds one to the running for_each_task(). The most urgent starts first.
  void add_task(double urgency, std::function<void(TeamThread&)> task);

  // Into how many pieces to cut work, given the least that is worth handing to another thread.
  int pieces(Offset work, Offset grain, int per_thread = 1) const {
    if (team_size_ == 1 || work < 2 * grain) return 1;
    return static_cast<int>(std::min<Offset>(work / grain, Offset{team_size_} * per_thread));
  }

  // Throws if the user has interrupted or another thread has failed.
  void check_interrupt();

 private:
  template <class Body>
  static Job of_pieces(Body& body) {
    return {[](void* f, int piece, TeamThread&) { (*static_cast<Body*>(f))(piece); }, &body};
  }

  void share(Job job, int count);
  void share_in_background(Job job, int count, Job own);

  TeamState& state_;
  int id_;
  int team_size_;
};

class Team {
 public:
  explicit Team(int threads);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  int size() const { return leader_.team_size(); }
  TeamThread& leader() { return leader_; }

  // Work is always cut for size() threads, so results do not depend on how many take part: only as
  // many do as the budget has room for. To be called before any work is posted, with the bytes that
  // one thread alone would yet take, and those that each further one adds by taking tasks. Returns
  // how many will take tasks; they have the lowest ids.
  int fit(Offset bytes_alone, Offset bytes_for_tasks);
  int taking_tasks();

  // Runs body(task, thread) for each task, started in order. A task may call parallel_for, and
  // threads that find no task left help with that.
  template <class Body>
  void for_each_task(int count, Body body) {
    run_tasks(of_tasks(body), count);
  }

  // The same for a graph of tasks. Whoever finishes the last that a task waits for goes on with it.
  template <class Body>
  void for_each_task(int count, const Vector<Dependence>& graph, Direction direction, Body body) {
    run_graph(of_tasks(body), count, graph, direction);
  }

 private:
  template <class Body>
  static Job of_tasks(Body& body) {
    return {[](void* f, int task, TeamThread& thread) { (*static_cast<Body*>(f))(task, thread); },
            &body};
  }

  void run_tasks(Job job, int count);
  void run_graph(Job job, int count, const Vector<Dependence>& graph, Direction direction);

  std::shared_ptr<TeamState> state_;
  TeamThread leader_;
};

}  // namespace rcp
