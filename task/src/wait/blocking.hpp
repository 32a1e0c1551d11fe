#pragma once

#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <stop_token>

namespace cofuture::detail {

/// The context of a blocking call. The calling task's interrupt reaches it, and so does a stop
/// token.
class BlockingContext {
 public:
  BlockingContext(Scheduler& scheduler, const std::stop_token& token) noexcept
      : context_(make(thread_state().context)), on_stop_(token, context_.scope) {
    context_.scheduler = &scheduler;
  }

  Context& get() noexcept { return context_; }

 private:
  static Context make(Context* caller) noexcept {
    return caller != nullptr ? Context(*caller, InterruptScope::Kind::linked) : Context();
  }

  Context context_;
  InterruptOnStop on_stop_;
};

/// Tells the thread's executor that the thread may sleep until the end of the block. On a worker,
/// the constructor throws std::logic_error.
class [[nodiscard]] BlockingSection {
 public:
  BlockingSection(FutureCore* awaited, Deadline deadline)
      : policy_(thread_state().blocking_policy) {
    run_deferred();
    if (policy_ != nullptr) {
      policy_->will_block(awaited, deadline);
    }
  }
  BlockingSection(const BlockingSection&) = delete;
  BlockingSection& operator=(const BlockingSection&) = delete;
  ~BlockingSection() {
    if (policy_ != nullptr) {
      policy_->did_block();
    }
  }

 private:
  BlockingPolicy* policy_;
};

}  // namespace cofuture::detail
