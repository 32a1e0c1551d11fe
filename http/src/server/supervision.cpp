// Watching a socket takes a task and two system calls, and most handlers end within microseconds.
// So only an alarm is set at first, and it starts the watch.
#include "server/supervision.hpp"

#include <poll.h>

#include <cofuture/task/detail/combinators/child_task.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/timeout.hpp>

#include "wire/alarm.hpp"

namespace cofuture::http::detail {
namespace {

/// Interrupts a context when a socket's peer hangs up. Call stop(), and then await wind_down() if
/// has_started(), before destroying the watch.
class HangUpWatch final : public Alarm {
 public:
  HangUpWatch(core::Context& work, core::SocketControl socket) : work_(work), socket_(socket) {
    if (socket_) {
      set(now() + time_before_watch);
    }
  }

  bool has_started() const noexcept { return watcher_.valid(); }
  bool saw_hang_up() const noexcept { return saw_hang_up_; }

  /// Interrupts the watching task, and returns the wait for its end, which nothing interrupts.
  Task<> wind_down() noexcept {
    watcher_.cancel();
    return std::move(stopped_);
  }

  /// Call this when that wait is over.
  void detach() noexcept { core::FutureAccess::core(watcher_).context().scope.detach(); }

 private:
  // This sees the end of the stream even behind bytes that nobody has read.
  Task<> watch() {
    try {
      co_await pass_interrupt(socket_.until_ready(POLLRDHUP));
    } catch (const std::system_error&) {
      if (!socket_.was_closed()) {
        co_return;  // The kernel could not watch. The work goes on, as it would have anyway.
      }
    }
    saw_hang_up_ = true;
    work_.scope.interrupt();
  }

  Deadline ring(Deadline time) noexcept override {
    try {
      if (time != core::never) {
        Task<> task = watch();
        core::ChildTask<void> child(task);
        child.future.set_name("HTTP hang-up watch");
        stopped_ = shield(child.future.stopped());  // Made first, since this can fail.
        child.start(*work_.scheduler, work_);
        watcher_ = std::move(child.future);
      }
    } catch (const std::exception&) {
      // There is no memory, or the runtime is ending. The work goes on without a watch.
    }
    return core::never;
  }

  core::Context& work_;
  core::SocketControl socket_;
  FutureTask<> watcher_;
  Task<> stopped_;
  bool saw_hang_up_ = false;  // The watcher writes this, and it is read once that has stopped.
};

}  // namespace

Task<Ending> supervise(Task<> work, Nanoseconds limit, core::SocketControl watched) {
  const core::Context& caller = *core::thread_state().context;
  core::TimeLimit time_limit(limit == Nanoseconds::max() ? core::never : core::later(now(), limit),
                             core::TimeLimit::Child::any_task);
  HangUpWatch watch(time_limit.context(), watched);
  core::Slot<void> nothing;
  Ending ending;
  ending.error = co_await core::catch_failure(time_limit.context(), work, nothing);
  const bool was_interrupted = time_limit.ran_out();
  watch.stop();
  if (watch.has_started()) {
    co_await watch.wind_down();
    watch.detach();
  }
  if (ending.error && caller.scope.is_interrupted()) {
    co_await core::FailWith(core::interrupt_error());
  }
  if (was_interrupted) {
    ending.cut = watch.saw_hang_up() ? Ending::Cut::hang_up : Ending::Cut::timeout;
  }
  co_return ending;
}

}  // namespace cofuture::http::detail
