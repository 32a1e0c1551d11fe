#pragma once

#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/parker.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <stop_token>

namespace cofuture::detail {

/// The context of a blocking call: interrupted with the calling task, or by a stop token.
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

/// Tells the thread's host, for a block, that the thread may sleep. Throws on a worker.
class [[nodiscard]] BlockingSection {
 public:
  BlockingSection(FutureCore* awaited, Deadline deadline) : host_(thread_state().host) {
    run_deferred();
    if (host_ != nullptr) {
      host_->will_block(awaited, deadline);
    }
  }
  BlockingSection(const BlockingSection&) = delete;
  BlockingSection& operator=(const BlockingSection&) = delete;
  ~BlockingSection() {
    if (host_ != nullptr) {
      host_->did_block();
    }
  }

 private:
  ThreadHost* host_;
};

}  // namespace cofuture::detail
