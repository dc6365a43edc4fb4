// The memory that one call may take. Every Block and Vector asks the budget of its thread first.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <new>
#include <string>

#include "index.hpp"

namespace rcp {

class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(std::string message) : message_(std::move(message)) {}
  const char* what() const noexcept override { return message_.c_str(); }

 private:
  std::string message_;
};

class Budget : public std::enable_shared_from_this<Budget> {
 public:
  // Buffers of a fixed size may go this far over a limit, so that predictions can leave them out.
  static constexpr Offset kAllowance = 4'000'000;

  // `held` is what the call's objects have from earlier calls.
  Budget(Offset limit, Offset held) : limit_(limit), used_(held), peak_(held) {}

  // The budget that a caller has set for this thread, or null.
  static Budget* chosen();
  // Shared by all calls that have no limit of their own. It is not asked for small amounts.
  static Budget& of_process();
  static Budget& current() { return chosen() ? *chosen() : of_process(); }

  // While this lives, the thread spends from `budget`; or from that of the process if it is null.
  // It is one of so many `threads`, each of which may have a heap of its own.
  class Scope {
   public:
    explicit Scope(Budget* budget, int threads = 1);
    ~Scope();
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

   private:
    Budget* outer_;
    int outer_threads_;
  };

  // Throws OutOfMemory if there is no room.
  void charge(Offset bytes);
  void refund(Offset bytes) { used_.fetch_sub(bytes, std::memory_order_relaxed); }

  Offset limit() const { return limit_; }
  void set_limit(Offset limit) { limit_ = limit; }
  Offset peak() const { return peak_; }
  Offset room() const { return limit_ + kAllowance - used_; }
  // The total that the latest refused request would have made, once; otherwise zero.
  Offset take_refusal() { return refused_.exchange(0); }

  // Memory that is free but not returned to the system is in no budget. The C library's heap and
  // the recycler may each keep about this much.
  Offset most_idle() const { return limit_ / 64; }
  // Zero if this thread's heap may not serve a request; otherwise the weight with which it counts,
  // and leave_heap() must follow with the product.
  int enter_heap(Offset bytes);
  void leave_heap(Offset weighted) { in_heap_.fetch_sub(weighted, std::memory_order_relaxed); }
  void note_freed_to_heap(Offset bytes) { freed_.fetch_add(bytes, std::memory_order_relaxed); }
  // Has the heap return its free pages, if they might now be too many.
  void trim_heap();

 private:
  std::atomic<Offset> limit_, used_, peak_, in_heap_{0}, freed_{0}, refused_{0};
};

// A charge on the current budget for memory that others take from the heap. It ends with this
// object.
class Reservation {
 public:
  Reservation() = default;
  explicit Reservation(Offset bytes) { add(bytes); }
  Reservation(Reservation&& other) noexcept { *this = std::move(other); }
  Reservation& operator=(Reservation&& other) noexcept {
    std::swap(budget_, other.budget_), std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Reservation() {
    if (budget_) budget_->refund(bytes_), budget_->note_freed_to_heap(bytes_);
  }

  void add(Offset bytes) {
    if (!budget_) budget_ = Budget::current().shared_from_this();
    budget_->charge(bytes);
    bytes_ += bytes;
  }

 private:
  std::shared_ptr<Budget> budget_;
  Offset bytes_ = 0;
};

}  // namespace rcp
