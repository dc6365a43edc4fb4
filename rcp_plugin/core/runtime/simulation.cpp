#include "runtime/simulation.hpp"

#include <cmath>
#include <queue>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "runtime/waiting.hpp"

namespace rcp {
namespace {

using Event = Trace::Event;
constexpr int kNone = -1;

class Simulation {
 public:
  Simulation(const Trace& trace, int cores, HandOverCosts costs)
      : trace_(trace), costs_(costs), cores_(cores), loops_(trace.loops.size()) {
    for (const Trace::Task& task : trace.tasks) awaited_.push_back(task.awaited);
    for (int id = cores - 1; id > 0; --id) idle_.push_back(id);
  }

  std::vector<double> run() {
    begin_step(0, {0, 0}, 0);
    while (!is_over_) {
      const auto [time, id, turn] = agenda_.top();
      agenda_.pop();
      if (turn == cores_[id].turn) now_ = time, resume(id);
    }
    return marks_;
  }

 private:
  struct Place {
    int task = kNone;
    std::size_t step = 0;
  };
  struct Core {
    Place place;
    int piece_of = kNone;
    int turn = 0;  // of its latest entry in the agenda, which replaces the others
    double idle_since = -HUGE_VAL, expects_loop_until = 0;
  };
  struct Loop {
    int owner = kNone, claimed = 0, finished = 0;
    bool is_awaited = false;
    double claimable_from = 0, seen_finished = 0;
  };

  void schedule(int id, double time) { agenda_.emplace(time, id, ++cores_[id].turn); }

  void begin_step(int id, Place place, double time) {
    cores_[id].place = place;
    schedule(id, time + trace_.tasks[place.task].steps[place.step].seconds);
  }

  void resume(int id) {
    Core& core = cores_[id];
    if (core.piece_of != kNone) finish_piece(id);
    if (core.place.task == kNone) return look_for_work(id);
    const Trace::Step step = trace_.tasks[core.place.task].steps[core.place.step];
    const Place next{core.place.task, core.place.step + 1};
    switch (step.event) {
      case Event::kPost:
        post(id, step.subject);
        return begin_step(id, next, now_);
      case Event::kJoin:
        return join(id, step.subject, next);
      case Event::kRelease:
        release(step.subject);
        return begin_step(id, next, now_);
      case Event::kJoinTasks:
        after_tasks_ = next, core.place = {};
        return look_for_work(id);
      case Event::kMark:
        marks_.push_back(now_);
        return begin_step(id, next, now_);
      case Event::kEnd:
        if (core.place.task == 0) return marks_.push_back(now_), void(is_over_ = true);
        core.place = {};
        if (--unfinished_tasks_ == 0 && stop_idling(0)) schedule(0, now_ + delay_of(0));
        return look_for_work(id);
    }
  }

  void post(int id, int loop) {
    const auto [first_piece, count, is_background] = trace_.loops[loop];
    loops_[loop].owner = id;
    open_[is_background].push_back(loop);
    call_help(count - !is_background);
  }

  void join(int id, int number, Place next) {
    Loop& loop = loops_[number];
    const int count = trace_.loops[number].count;
    if (loop.claimed < count) return start_piece(id, number, now_);
    loop.is_awaited = loop.finished < count;
    if (!loop.is_awaited) begin_step(id, next, std::max(now_, loop.seen_finished));
  }

  void start_piece(int id, int number, double time) {
    const Trace::Loop& loop = trace_.loops[number];
    const int piece = loops_[number].claimed++;
    std::vector<int>& open = open_[loop.is_background];
    if (piece + 1 == loop.count) open.erase(std::find(open.begin(), open.end(), number));
    cores_[id].piece_of = number;
    schedule(id, time + trace_.piece_seconds[loop.first_piece + piece]);
  }

  void finish_piece(int id) {
    const int number = std::exchange(cores_[id].piece_of, kNone);
    Loop& loop = loops_[number];
    if (id != loop.owner) {
      loop.seen_finished = now_ + costs_.notice;
      if (!trace_.loops[number].is_background) cores_[id].expects_loop_until = now_ + kSpinning;
    }
    if (++loop.finished == trace_.loops[number].count && loop.is_awaited)
      schedule(loop.owner, now_);
  }

  void release(int task) {
    if (--awaited_[task] > 0) return;
    ++unfinished_tasks_;
    ready_.emplace(trace_.tasks[task].urgency, task);
    call_help(1);
  }

  void look_for_work(int id) {
    Core& core = cores_[id];
    stop_idling(id);
    if (id == 0 && unfinished_tasks_ == 0) return begin_step(id, after_tasks_, now_);
    if (!ready_.empty()) {
      const int task = ready_.top().second;
      ready_.pop();
      core.expects_loop_until = 0;
      return begin_step(id, {task, 0}, claim(tasks_claimable_from_));
    }
    const bool expects_loop = now_ < core.expects_loop_until;
    if (const auto& open = open_[open_[0].empty() && !expects_loop]; !open.empty()) {
      // The first poster after this core, going round.
      const auto distance = [&](int loop) {
        return (loops_[loop].owner - id + cores_.size()) % cores_.size();
      };
      const int loop = *std::min_element(open.begin(), open.end(),
                                         [&](int a, int b) { return distance(a) < distance(b); });
      return start_piece(id, loop, claim(loops_[loop].claimable_from));
    }
    core.idle_since = now_;
    idle_.push_back(id);
    if (expects_loop && !open_[1].empty()) schedule(id, core.expects_loop_until);
  }

  // When a claim that is made now succeeds.
  double claim(double& claimable_from) const {
    const double time = std::max(now_, claimable_from);
    claimable_from = time + costs_.transfer;
    return time;
  }

  // Whether it was idle.
  bool stop_idling(int id) {
    const auto place = std::find(idle_.rbegin(), idle_.rend(), id);
    return place != idle_.rend() && (idle_.erase(std::next(place).base()), true);
  }

  bool is_asleep(int id) const { return now_ - cores_[id].idle_since > kBeforeSleep; }
  double delay_of(int id) const { return is_asleep(id) ? costs_.wake : costs_.notice; }

  // Each sleeper that is woken wakes two more.
  void call_help(int wanted) {
    if (now_ >= all_awake_) waking_ = 0;
    for (; wanted > 0 && !idle_.empty(); --wanted, idle_.pop_back()) {
      const int id = idle_.back();
      if (!is_asleep(id)) {
        schedule(id, now_ + costs_.notice);
        continue;
      }
      all_awake_ = now_ + costs_.wake * std::floor(std::log2(++waking_ + 1));
      schedule(id, all_awake_);
    }
  }

  const Trace& trace_;
  const HandOverCosts costs_;
  std::vector<Core> cores_;
  std::vector<Loop> loops_;
  std::vector<int> awaited_;
  std::vector<int> idle_;     // cores, the longest idle first
  std::vector<int> open_[2];  // loops with unclaimed pieces; those in the background second
  std::priority_queue<std::pair<double, int>> ready_;
  using Entry = std::tuple<double, int, int>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> agenda_;
  Place after_tasks_;
  int unfinished_tasks_ = 0, waking_ = 0;
  double now_ = 0, tasks_claimable_from_ = 0, all_awake_ = 0;
  std::vector<double> marks_;
  bool is_over_ = false;
};

}  // namespace

std::vector<double> simulate(const Trace& trace, int cores, HandOverCosts costs) {
  if (!trace.is_complete())
    throw std::invalid_argument("the trace has not stopped, or an exception cut its work short");
  if (cores < 1) throw std::invalid_argument("cores must be positive");
  for (const double cost : {costs.notice, costs.transfer, costs.wake}) {
    if (!(cost >= 0 && cost < HUGE_VAL))
      throw std::invalid_argument("the costs of a hand-over must be finite and not negative");
  }
  return Simulation(trace, cores, costs).run();
}

}  // namespace rcp
