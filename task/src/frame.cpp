#include <cofuture/task/detail/activity.hpp>
#include <cofuture/task/detail/frame.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <new>
#include <utility>

namespace cofuture::detail {
namespace {

constexpr int full_budget = 128;
constexpr std::uintptr_t stack_share = 8192;

/// A task that ran out of budget between two frames, where no awaiter can stand in the queue.
class Preempted final : public Job, public CacheAllocated {
 public:
  explicit Preempted(Frame& frame) noexcept : frame_(frame) {}

 private:
  void run() noexcept override {
    Frame& frame = frame_;
    delete this;
    drive(frame);
  }

  Frame& frame_;
};

[[gnu::noinline]] bool preempt(Frame& frame) noexcept {
  if (!renew_budget(*frame.context)) {
    return false;
  }
  try {
    frame.context->scheduler->post(*new Preempted(frame));
    return true;
  } catch (const std::bad_alloc&) {
    return false;  // It offers again after the next budget.
  }
}

}  // namespace

constinit Context shield_mark;

void drive(Frame& first) noexcept {
  ThreadState& thread = thread_state();
  const EnterContext restore(nullptr);
  // We may be inside the destructor of an argument of a coroutine that has left its successor.
  Frame* const outer_next = std::exchange(thread.next, nullptr);
  Completion* const outer_finished = std::exchange(thread.finished, nullptr);
  const int outer_budget = std::exchange(thread.budget, full_budget);
  const auto outer_floor = std::exchange(thread.stack_floor, stack_position() - stack_share);
  Activity* const activity = thread.activity;
  if (activity != nullptr) {
    activity->begin_job(first.context->task, first.location());
  }
  Frame* frame = &first;
  do {
    thread.context = frame->context;
    if (activity != nullptr) {
      activity->resumed_at.store(frame->location(), relaxed);
    }
    frame->handle().resume();
    frame = std::exchange(thread.next, nullptr);
    if (frame == nullptr) {
      Completion* finished = std::exchange(thread.finished, nullptr);
      frame = finished != nullptr ? finished->complete() : nullptr;
      if (frame == nullptr) {
        break;
      }
    }
  } while (--thread.budget > 0 || !preempt(*frame));
  thread.budget = outer_budget;  // Or a task that calls sync_wait() in a loop would never yield.
  thread.stack_floor = outer_floor;
  thread.next = outer_next;
  thread.finished = outer_finished;
}

bool renew_budget(Context& context) noexcept {
  // A task that never waits must still come to see an interrupt of a lazy scope above it.
  constexpr unsigned budgets_per_link = 32;
  ThreadState& thread = thread_state();
  thread.budget = full_budget;
  if (++thread.budgets_spent % budgets_per_link == 0) {
    context.scope.link();
  }
  if (!context.scheduler->should_yield()) {
    return false;
  }
  context.scope.link();
  thread.yielded = true;
  return true;
}

void discard(Frame* frame) noexcept {
  constexpr unsigned deepest = 32;
  static constinit thread_local unsigned depth = 0;
  static constinit thread_local Frame* postponed = nullptr;  // Linked through `parent`.
  frame->parent = std::exchange(postponed, frame);
  if (depth == deepest) {
    return;
  }
  ++depth;
  while (postponed != nullptr) {
    std::exchange(postponed, postponed->parent)->handle().destroy();
  }
  --depth;
}

}  // namespace cofuture::detail
