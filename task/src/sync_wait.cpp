#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <exception>
#include <utility>

#include "blocking.hpp"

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
    // A sleeping loop does nothing before this unpark, so it cannot be gone.
    if (was_asleep) {
      parker_.unpark();
    }
  }

  bool should_yield() noexcept override {
    const SpinGuard guard(lock_);
    return !queue_.empty();
  }

  void run(Frame& root, std::exception_ptr& error, const std::stop_token& token) {
    BlockingContext context(*this, token);
    root.prepare(context.get(), nullptr, this);
    drive(root);
    std::exception_ptr refusal;
    while (!done_) {
      if (Job* job = pop_or_doze()) {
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
          context.get().scope.request();
        }
      }
      parker_.park();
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

  Job* pop_or_doze() noexcept {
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
