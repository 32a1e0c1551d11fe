#include <cofuture/task/detail/future/continuation.hpp>
#include <cofuture/task/executor.hpp>
#include <exception>
#include <memory>

namespace cofuture::detail {

void Continuation::follow(FutureCore& source, Executor& executor) noexcept {
  executor_ = ExecutorAccess::lifetime(executor);
  source.mark_continued();
  depend_on(source, Milestone::done);
}

// Passes on the source's cancel or failure, or else submits the dependent to its executor.
void Continuation::proceed(FutureCore& dependent, FutureCore* source) noexcept {
  const std::weak_ptr<Executor> target = std::move(executor_);
  if (source == nullptr || source->spin_until_final() >= State::cancelled ||
      dependent.state() != State::pending) {
    dependent.cancel(false);
    return;
  }
  if (source->state() == State::exceptional) {
    dependent.fail(source->observe_error());
    return;
  }
  if (!keep(*source)) {
    return;
  }
  try {
    const std::shared_ptr<Executor> executor = target.lock();
    if (executor == nullptr) {
      throw RejectedError("cofuture: the executor given to then() is gone");
    }
    dependent.add_internal_ref();
    ExecutorAccess::start(*executor, dependent);
  } catch (...) {
    dependent.fail(std::current_exception());
  }
}

}  // namespace cofuture::detail
