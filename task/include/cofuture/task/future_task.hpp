// FutureTask is only a handle. The state machine behind it is in detail/future/future_state.hpp.
#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/detail/future/callable_core.hpp>
#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/detail/future/continuation.hpp>
#include <cofuture/task/detail/future/future_wait.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/state.hpp>
#include <concepts>
#include <stop_token>
#include <string_view>
#include <type_traits>
#include <utility>

namespace cofuture {

template <constraints::FutureValue T = void>
class FutureTask;

namespace detail {

[[noreturn]] void throw_no_state();
[[noreturn]] void throw_timeout();
FutureTask<> stopped_future(FutureCore& core);

/// Calls FutureCore::cancel() for a user of the future, as opposed to an executor that drops the
/// task.
bool cancel_for_user(FutureCore& core, bool interrupt) noexcept;

/// Gives the library access to the core behind a handle.
struct FutureAccess {
  /// Takes over a handle that `core` has counted already.
  template <FutureValue T>
  static FutureTask<T> adopt(ValueCore<T>& core) noexcept {
    FutureTask<T> future;
    future.core_ = &core;
    return future;
  }

  template <FutureValue T>
  static ValueCore<T>& core(const FutureTask<T>& future) {
    return future.core();
  }
};

}  // namespace detail

namespace constraints {

/// A Body whose result a FutureTask<T> can hold.
template <class F, class T, class... Args>
concept BodyOf =
    Body<F, Args...> && (std::is_void_v<T> || std::is_same_v<detail::BodyResult<F, Args...>, T> ||
                         std::convertible_to<detail::BodyResult<F, Args...>, T>);

}  // namespace constraints

/// A cancellable computation that coroutines `co_await` and plain threads `get()`. It is a cheap
/// handle: copies share one state, and may be used from any thread. Dropping every handle does not
/// cancel. Using an empty handle is a std::future_error.
///
/// The waits that block throw InterruptedError if the calling task is interrupted, or the given
/// std::stop_token is stopped, before this task is done. That ends only the wait. On a worker they
/// throw std::logic_error rather than block.
///
/// ```cpp
/// int from_a_thread(cofuture::Executor& executor) {
///   cofuture::FutureTask<int> task([] { return 6 * 7; });
///   executor.execute(task);
///   return task.get();
/// }
///
/// cofuture::Task<int> from_a_coroutine(cofuture::FutureTask<int> task) { co_return co_await task;
/// }
/// ```
template <constraints::FutureValue T>
class FutureTask {
  using Reference = typename detail::ValueCore<T>::Reference;

 public:
  /// The type of the task's value.
  using value_type = T;

  /// An empty handle.
  FutureTask() = default;

  /// A task that will call `body(args...)`, or `body(std::stop_token, args...)`, on its own copies
  /// of them. An empty callable is a std::invalid_argument.
  template <class F, class... Args>
    requires(!std::is_base_of_v<FutureTask, std::remove_cvref_t<F>>) &&
            constraints::BodyOf<F, T, Args...>
  explicit FutureTask(F&& body, Args&&... args)
      : core_(new detail::CallableCore<T, std::decay_t<F>, std::decay_t<Args>...>(
            detail::Origin::constructor, std::forward<F>(body), std::forward<Args>(args)...)) {}

  /// A task that calls `body`, and then reports `result`.
  template <constraints::Body F>
  static FutureTask with_result(F body, detail::NonVoid<T> result)
    requires(!std::is_void_v<T>)
  {
    return detail::FutureAccess::adopt<T>(
        *new detail::FixedResultCore<T, F>(std::move(body), std::move(result)));
  }

  /// Makes another handle to the same task.
  FutureTask(const FutureTask& other) noexcept : core_(other.core_) {
    if (core_ != nullptr) {
      core_->add_handle();
    }
  }

  /// Takes over the handle, and leaves `other` empty.
  FutureTask(FutureTask&& other) noexcept : core_(std::exchange(other.core_, nullptr)) {}

  /// Drops this handle, and refers to the task of `other` instead.
  FutureTask& operator=(FutureTask other) noexcept {
    std::swap(core_, other.core_);
    return *this;
  }

  /// Drops this handle. That neither waits for the task nor cancels it.
  ~FutureTask() {
    if (core_ != nullptr) {
      core_->drop_user_handle();
    }
  }

  /// Whether both are handles to one task.
  friend bool operator==(const FutureTask&, const FutureTask&) = default;

  /// Runs the body here, unless it has run, is running or was cancelled. It does nothing to a
  /// future that has no callable of its own: one from spawn(), then() or a Promise.
  void run() const { core().run_here(); }

  /// Runs the body and discards its value, so that the task stays pending. Returns false if the
  /// body did not run or threw, or if the task was cancelled. A body that consumes its arguments is
  /// a std::logic_error.
  bool run_and_reset() const { return core().run_and_reset(); }

  /// Releases the waiters with CancelledError, and with `interrupt` tells a running body to stop.
  /// The body may still be running afterwards: see stopped(). Returns false if already done.
  bool cancel(bool interrupt = true) const { return detail::cancel_for_user(core(), interrupt); }

  /// False for a handle that is empty or moved from.
  bool valid() const noexcept { return core_ != nullptr; }

  /// Returns the task's state at this moment.
  State state() const { return core().state(); }

  /// Whether the outcome is decided: a value, an exception or a cancel.
  bool is_done() const { return state() != State::pending; }

  /// Whether the task was cancelled, or an InterruptedError ended its body.
  bool is_cancelled() const { return state() >= State::cancelled; }

  /// Blocks until the task is done, and returns its value, rethrows its exception or throws
  /// CancelledError. The reference lasts as long as any handle.
  Reference get() const& { return done().read(); }

  /// As get(), but stopping `token` ends the wait with InterruptedError.
  Reference get(const std::stop_token& token) const& {
    return done_by(detail::never, token).read();
  }

  /// As get(), but returns by value: moved if this is the last handle or `T` cannot be copied, and
  /// else copied. After a move, readers get std::logic_error.
  T get() && { return done().take(); }

  /// As get() by value, but stopping `token` ends the wait with InterruptedError.
  T get(const std::stop_token& token) && { return done_by(detail::never, token).take(); }

  /// As get(), but throws TimeoutError when the time is up. A timeout that is not positive polls.
  Reference get_for(constraints::Duration auto timeout, const std::stop_token& token = {}) const& {
    return done_by(detail::deadline_after(timeout), token).read();
  }

  /// As get_for(), but returns by value, as get() does on an rvalue.
  T get_for(constraints::Duration auto timeout, const std::stop_token& token = {}) && {
    return done_by(detail::deadline_after(timeout), token).take();
  }

  /// As get(), but throws TimeoutError at `time`.
  Reference get_until(constraints::TimePoint auto time, const std::stop_token& token = {}) const& {
    return done_by(detail::deadline_at(time), token).read();
  }

  /// As get_until(), but returns by value, as get() does on an rvalue.
  T get_until(constraints::TimePoint auto time, const std::stop_token& token = {}) && {
    return done_by(detail::deadline_at(time), token).take();
  }

  /// Blocks until the task is done, without looking at its outcome.
  void wait(const std::stop_token& token = {}) const { block(detail::never, token); }

  /// As wait(), but returns false when the time is up.
  bool wait_for(constraints::Duration auto timeout, const std::stop_token& token = {}) const {
    return block(detail::deadline_after(timeout), token);
  }

  /// As wait(), but returns false at `time`.
  bool wait_until(constraints::TimePoint auto time, const std::stop_token& token = {}) const {
    return block(detail::deadline_at(time), token);
  }

  /// Yields what get() does. A Task resumes on its own executor, and any other coroutine on the
  /// completing thread. An interrupt ends only this wait. The handle must outlive the await.
  auto operator co_await() const& { return detail::FutureAwaiter<T, false>(core()); }

  /// As the other co_await, but yields by value, as get() does on an rvalue.
  auto operator co_await() && { return detail::FutureAwaiter<T, true>(core()); }

  /// Calls `callback()` once, on the thread that makes the task done, or here if it is done. What
  /// it throws goes to the handler for unobserved failures.
  template <std::invocable F>
  void on_done(F callback) const {
    detail::require_callable(callback);
    detail::when_done(
        core(), [call = std::move(callback)](detail::FutureCore&) mutable { std::move(call)(); });
  }

  /// Returns a future for `next(value)`, which runs on `executor` once this task has a value. A
  /// failure or cancel of this task passes to that future. If the executor refuses or is gone, that
  /// future fails with RejectedError. Cancelling that future does not affect this task.
  template <class F>
    requires constraints::Continues<std::decay_t<F>, T>
  auto then(Executor& executor, F&& next) const
      -> detail::WarnIfTemporary<FutureTask<detail::ContinuationResult<T, std::decay_t<F>>>, F> {
    detail::FutureCore& source = core();
    auto* dependent = new detail::ContinuationCore<T, std::decay_t<F>>(std::forward<F>(next));
    auto future = detail::FutureAccess::adopt(*dependent);
    dependent->follow(source, executor);
    return future;
  }

  /// Returns a future that is done once the body has exited, or never will start, and the body's
  /// captures are destroyed.
  FutureTask<> stopped() const;

  /// Names the task in dumps, stall reports and timelines.
  const FutureTask& set_name(std::string_view name) const {
    core().set_name(name);
    return *this;
  }

 private:
  friend detail::FutureAccess;

  detail::ValueCore<T>& core() const {
    if (core_ == nullptr) [[unlikely]] {
      detail::throw_no_state();
    }
    return *core_;
  }

  /// Blocks until the task is done. Returns false at the deadline.
  bool block(detail::Deadline deadline, const std::stop_token& token) const {
    return core().status().is_final() || detail::block_until_done(*core_, deadline, token);
  }

  /// Blocks until the task is done, and returns its core.
  detail::ValueCore<T>& done() const {
    return core().status().is_final() ? *core_ : done_by(detail::never, {});
  }

  /// As done(), but throws TimeoutError at the deadline.
  detail::ValueCore<T>& done_by(detail::Deadline deadline, const std::stop_token& token) const {
    if (!block(deadline, token)) {
      detail::throw_timeout();
    }
    return *core_;
  }

  detail::ValueCore<T>* core_ = nullptr;
};

/// Deduces the value type from what the callable returns.
template <class F, class... Args>
  requires constraints::Body<F, Args...>
FutureTask(F&&, Args&&...) -> FutureTask<detail::BodyResult<F, Args...>>;

template <constraints::FutureValue T>
FutureTask<> FutureTask<T>::stopped() const {
  return detail::stopped_future(core());
}

}  // namespace cofuture
