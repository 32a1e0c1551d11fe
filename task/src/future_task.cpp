// The parts of FutureTask and Promise that are the same for every value type.
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/promise.hpp>
#include <future>
#include <memory>

namespace cofuture::detail {
namespace {

/// A handle to a future that ends, in a given way, if nothing else has ended it by the time that
/// this is destroyed. So a callback that is never called still leaves no future pending.
template <std::invocable<FutureCore&> auto End>
struct EndOnDrop {
  void operator()(FutureCore* core) const noexcept {
    End(*core);
    core->drop_handle();
  }
};

void cancel_dependent(FutureCore& core) noexcept { core.cancel(false); }

void set_stopped(FutureCore& core) noexcept {
  static_cast<PromiseCore<void>&>(core).set([] {});
}

void submit_dependent(FutureCore& dependent, const std::weak_ptr<Executor>& target) noexcept {
  try {
    const std::shared_ptr<Executor> executor = target.lock();
    if (executor == nullptr) {
      throw RejectedError("cofuture: the executor given to then() is gone");
    }
    dependent.add_hold();
    ExecutorAccess::start(*executor, dependent);
  } catch (...) {
    dependent.fail(std::current_exception());
  }
}

}  // namespace

void throw_no_state() { throw std::future_error(std::future_errc::no_state); }

void throw_timeout() { throw TimeoutError(); }

void break_promise(FutureCore& core) noexcept {
  const auto now = core.word().load();
  if (now.state() != State::pending) {
    return;
  }
  if (now.handles() == 1) {
    core.word().set(FutureState::observed);  // No handle is left to miss the value.
  }
  try {
    core.fail(std::make_exception_ptr(std::future_error(std::future_errc::broken_promise)));
  } catch (...) {
    core.fail(std::current_exception());  // No memory for the message.
  }
}

FutureTask<> stopped_future(FutureCore& core) {
  auto future = FutureAccess::adopt<void>(*new PromiseCore<void>);
  FutureCore& signal = FutureAccess::core(future);
  signal.add_handle();
  std::unique_ptr<FutureCore, EndOnDrop<set_stopped>> owned(&signal);
  when_stopped(core, [owned = std::move(owned)](FutureCore&) mutable { owned.reset(); });
  return future;
}

void chain(FutureCore& source, FutureCore& dependent, SourceLink& link, Executor& executor) {
  source.word().set(FutureState::pinned);
  dependent.add_handle();
  std::unique_ptr<FutureCore, EndOnDrop<cancel_dependent>> owned(&dependent);
  auto pass_on = [owned = std::move(owned), &link,
                  target = ExecutorAccess::lifetime(executor)](FutureCore& done) mutable {
    const State outcome = done.settle();
    if (outcome >= State::cancelled || owned->state() != State::pending) {
      return;
    }
    if (outcome == State::exceptional) {
      owned->fail(done.observe_error());
      return;
    }
    link.set(done);
    submit_dependent(*owned, target);
    owned.release()->drop_handle();
  };
  when_done(source, std::move(pass_on));
}

}  // namespace cofuture::detail
