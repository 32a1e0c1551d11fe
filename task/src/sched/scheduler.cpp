#include <cofuture/task/detail/sched/scheduler.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/context.hpp>

namespace cofuture::detail {
namespace {

class InlineScheduler final : public Scheduler {
 public:
  void post(Job& job) noexcept override { run_inline(job); }
  bool should_yield() noexcept override { return false; }
};

constinit InlineScheduler the_inline_scheduler;

}  // namespace

// Runs the job now, unless this thread delegates such jobs or must defer them.
void run_inline(Job& job) noexcept {
  constexpr unsigned deepest = 16;
  ThreadState& thread = thread_state();
  if (thread.inline_delegate != nullptr) {
    thread.inline_delegate->post(job);
    return;
  }
  if (thread.inline_depth == deepest || thread.defers_user_code) {
    thread.deferred.push(job);
    return;
  }
  const EnterContext outside(nullptr);
  ++thread.inline_depth;
  job.run();
  run_deferred();  // Only the deepest level defers, so these jobs were left by `job`.
  --thread.inline_depth;
}

void run_deferred() noexcept {
  const EnterContext outside(nullptr);
  while (Job* job = thread_state().deferred.pop()) {
    job->run();
  }
}

Scheduler& inline_scheduler() noexcept { return the_inline_scheduler; }

}  // namespace cofuture::detail
