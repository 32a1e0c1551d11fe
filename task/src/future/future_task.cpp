// The parts of FutureTask and Promise that are the same for every value type.
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/promise.hpp>
#include <future>

#include "base/bounded_destruction.hpp"

namespace cofuture::detail {
namespace {

/// The core behind FutureTask::stopped(). It has no body, and ends when its source has stopped.
class StoppedCore final : public ValueCore<void>, public Dependency {
 public:
  StoppedCore() noexcept
      : ValueCore(Origin::stopped), Dependency(static_cast<FutureCore&>(*this)) {}

 private:
  const FutureCore* stands_for() noexcept override { return awaited(); }
  void destroy_body() noexcept override { withdraw(); }

  void proceed(FutureCore& /*dependent*/, FutureCore* /*source*/) noexcept override {
    if (try_start_here()) {
      finish(nullptr);
    }
  }
};

}  // namespace

void throw_no_state() { throw std::future_error(std::future_errc::no_state); }

void throw_timeout() { throw TimeoutError(); }

bool cancel_for_user(FutureCore& core, bool interrupt) noexcept {
  if (core.state() != State::pending) {
    return false;
  }
  core.context().scope.mark_cancel_as_expected();
  return core.cancel(interrupt);
}

// With no other reference, the future is in no executor's queue, so its link as a Job is free.
void drop_last_handle(FutureCore& core) noexcept {
  static constinit thread_local BoundedDestruction<Job, &Job::next> futures;
  futures.destroy(core, [](Job& future) { static_cast<FutureCore&>(future).drop_handle(); });
}

void break_promise(FutureCore& core) noexcept {
  const FutureStatus now = core.status();
  if (now.state() != State::pending) {
    return;
  }
  if (now.handles() == 1) {
    core.mark_failure_seen();  // No handle is left to miss the value.
  }
  try {
    core.fail(std::make_exception_ptr(std::future_error(std::future_errc::broken_promise)));
  } catch (...) {
    core.fail(std::current_exception());  // No memory for the message.
  }
}

FutureTask<> stopped_future(FutureCore& core) {
  auto* stopped = new StoppedCore;
  stopped->depend_on(core, Milestone::stopped);
  return FutureAccess::adopt<void>(*stopped);
}

}  // namespace cofuture::detail
