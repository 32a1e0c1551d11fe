#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <exception>
#include <utility>

#include "wait/blocking.hpp"

namespace cofuture::detail {
namespace {

/// A one-thread executor that lasts for one sync_wait().
class RunLoop final : public Scheduler, public Completion {
 public:
  void post(Job& job) noexcept override {
    bool was_asleep = false;
    {
      const SpinGuard guard(lock_);
      queue_.push(job);
      was_asleep = std::exchange(asleep_, false);
    }
    // A sleeping loop does nothing before this unpark, so the loop cannot have been destroyed.
    if (was_asleep) {
      parker_.unpark();
    }
  }

  bool should_yield() noexcept override {
    const SpinGuard guard(lock_);
    return !queue_.empty();
  }

  /// Runs `root`, and the jobs that are posted meanwhile, until `root` has ended.
  void run(Frame& root, std::exception_ptr& error, const std::stop_token& token) {
    BlockingContext context(*this, token);
    root.prepare(context.get(), nullptr, this);
    drive(root);
    std::exception_ptr refusal;
    while (!done_) {
      if (Job* job = pop_or_mark_asleep()) {
        job->run();
        continue;
      }
      if (!refusal) {
        try {
          const BlockingSection section(nullptr, never);
          parker_.park(never, &thread_spinner());
          continue;
        } catch (...) {
          // The thread may not block. The awaitable lives on our stack, so it must unwind first.
          refusal = std::current_exception();
          context.get().scope.interrupt();
        }
      }
      parker_.park();
    }
    // A group's child that was cancelled before it started is still queued. Running it frees it.
    while (Job* job = pop_or_mark_asleep()) {
      job->run();
    }
    if (refusal && error) {
      error = refusal;
    }
  }

 private:
  Frame* complete() noexcept override {
    done_ = true;
    return nullptr;
  }

  /// Takes the next job. If there is none, the next post() will unpark this thread.
  Job* pop_or_mark_asleep() noexcept {
    const SpinGuard guard(lock_);
    asleep_ = queue_.empty();
    return queue_.pop();
  }

  SpinLock lock_;
  JobQueue queue_;
  bool asleep_ = false;
  Parker parker_;
  bool done_ = false;
};

}  // namespace

void drive_to_end(Frame& root, std::exception_ptr& error, const std::stop_token& token) {
  RunLoop().run(root, error, token);
}

}  // namespace cofuture::detail
