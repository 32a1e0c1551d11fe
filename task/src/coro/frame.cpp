#include <array>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/coro/task_promise.hpp>
#include <cofuture/task/detail/sched/activity.hpp>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cstdio>
#include <new>
#include <utility>

#include "base/bounded_destruction.hpp"

namespace cofuture::detail {
namespace {

constexpr int full_budget = 128;              // Awaits between two offers to yield.
constexpr std::uintptr_t stack_share = 8192;  // Bytes that nested awaits may use in one drive().

/// The job that resumes a task whose budget ended between two frames. At that point there is no
/// awaiter that could be queued as the job.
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

/// Queues `frame` behind other work, if its scheduler has any. Returns false if it is to go on now.
[[gnu::noinline]] bool preempt(Frame& frame) noexcept {
  if (!renew_budget(*frame.context)) {
    return false;
  }
  try {
    frame.context->scheduler->post(*new Preempted(frame));
    return true;
  } catch (const std::bad_alloc&) {
    return false;  // The task offers again after the next budget.
  }
}

}  // namespace

constinit Context shield_mark;

// The trampoline. Calls of drive() can nest, so each saves and restores the thread's state.
void drive(Frame& first) noexcept {
  ThreadState& thread = thread_state();
  const EnterContext restore(nullptr);
  // We may be inside a destructor of a coroutine that has left its successor.
  Frame* const outer_next = std::exchange(thread.next, nullptr);
  Completion* const outer_finished = std::exchange(thread.finished, nullptr);
  Frame* const outer_running = thread.running;
  const int outer_budget = std::exchange(thread.budget, full_budget);
  const auto outer_floor = std::exchange(thread.stack_floor, stack_position() - stack_share);
  Activity* const activity = thread.activity;
  if (activity != nullptr) {
    activity->begin_job(first.context->task, first.location());
  } else if (thread.simulation != nullptr && thread.simulation->watches_every_await) {
    thread.budget = 0;
  }
  Frame* frame = &first;
  do {
    thread.context = frame->context;
    if (activity != nullptr) {
      activity->resumed_at.store(frame->location(), relaxed);
    }
    thread.running = frame;
    frame->handle().resume();
    thread.running = nullptr;
    frame = std::exchange(thread.next, nullptr);
    while (frame == nullptr && thread.finished != nullptr) {
      frame = std::exchange(thread.finished, nullptr)->complete();
    }
  } while (frame != nullptr && (--thread.budget > 0 || !preempt(*frame)));
  thread.budget = outer_budget;  // Or a task that calls sync_wait() in a loop would never yield.
  thread.stack_floor = outer_floor;
  thread.running = outer_running;
  thread.next = outer_next;
  thread.finished = outer_finished;
}

bool renew_budget(Context& context) noexcept {
  ThreadState& thread = thread_state();
  thread.budget = full_budget;
  context.scope.link_if_interrupt_is_near();
  if (!context.scheduler->should_yield()) {
    return false;
  }
  thread.yielded = true;
  return true;
}

void stop_for_missing_co_return(const Frame& frame) noexcept {
  const std::source_location where = frame.location();
  std::array<char, 1024> message{};
  std::snprintf(message.data(), message.size(),
                "a Task that must return a value reached its end without co_return; it was last "
                "seen at %s:%u, in %s",
                where.file_name(), static_cast<unsigned>(where.line()), where.function_name());
  fatal(message.data());
}

void discard(Frame* frame) noexcept {
  static constinit thread_local BoundedDestruction<Frame, &Frame::parent> tasks;
  tasks.destroy(*frame, [](Frame& task) { task.handle().destroy(); });
}

}  // namespace cofuture::detail
