#pragma once

#include <cofuture/task/detail/callable_core.hpp>
#include <cofuture/task/detail/callback.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/continuation.hpp>
#include <cofuture/task/detail/future_wait.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/state.hpp>
#include <concepts>
#include <stop_token>
#include <string_view>
#include <type_traits>
#include <utility>

namespace cofuture {

template <detail::FutureValue T = void>
class FutureTask;

namespace detail {

[[noreturn]] void throw_no_state();
[[noreturn]] void throw_timeout();
FutureTask<> stopped_future(FutureCore& core);

/// The library's way between a handle and its core.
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

template <class F, class T, class... Args>
concept BodyOf =
    Body<F, Args...> && (std::is_void_v<T> || std::is_same_v<BodyResult<F, Args...>, T> ||
                         std::convertible_to<BodyResult<F, Args...>, T>);

}  // namespace detail

/// A cancellable computation that coroutines `co_await` and plain threads `get()`. It is a cheap
/// handle: copies share one state, and may be used from any thread. Dropping every handle does not
/// cancel. Using an empty handle is a std::future_error.
///
/// The waits that block throw InterruptedError if the calling task is interrupted, or the given
/// std::stop_token is stopped, before this one is done; that ends only the wait. On a worker they
/// throw std::logic_error rather than block.
template <detail::FutureValue T>
class FutureTask {
  using Reference = typename detail::ValueCore<T>::Reference;

 public:
  using value_type = T;

  /// An empty handle.
  FutureTask() = default;

  /// A task that will call `body(args...)`, or `body(std::stop_token, args...)`, on its own copies
  /// of them. An empty callable is a std::invalid_argument.
  template <class F, class... Args>
    requires(!std::is_base_of_v<FutureTask, std::remove_cvref_t<F>>) &&
            detail::BodyOf<F, T, Args...>
  explicit FutureTask(F&& body, Args&&... args)
      : core_(new detail::CallableCore<T, std::decay_t<F>, std::decay_t<Args>...>(
            detail::FutureState::handle | detail::FutureState::callable, std::forward<F>(body),
            std::forward<Args>(args)...)) {}

  /// A task that calls `body`, and then reports `result`.
  template <detail::Body F>
  static FutureTask with_result(F body, detail::NonVoid<T> result)
    requires(!std::is_void_v<T>)
  {
    return detail::FutureAccess::adopt<T>(
        *new detail::FixedResultCore<T, F>(std::move(body), std::move(result)));
  }

  FutureTask(const FutureTask& other) noexcept : core_(other.core_) {
    if (core_ != nullptr) {
      core_->add_handle();
    }
  }

  FutureTask(FutureTask&& other) noexcept : core_(std::exchange(other.core_, nullptr)) {}

  FutureTask& operator=(FutureTask other) noexcept {
    std::swap(core_, other.core_);
    return *this;
  }

  ~FutureTask() {
    if (core_ != nullptr) {
      core_->drop_handle();
    }
  }

  /// Whether both are handles to one task.
  friend bool operator==(const FutureTask&, const FutureTask&) = default;

  /// Runs the body here, unless it has run, is running or was cancelled. It does nothing to a
  /// future that has no callable of its own: one from spawn(), then() or a Promise.
  void run() const { core().run_here(); }

  /// Runs the body, discards its value and stays pending. Returns false if it did not run, threw
  /// or was cancelled. A body that consumes its arguments is a std::logic_error.
  bool run_and_reset() const { return core().run_and_reset(); }

  /// Releases the waiters with CancelledError, and with `interrupt` tells a running body to stop.
  /// The body may still be running afterwards: see stopped(). Returns false if already done.
  bool cancel(bool interrupt = true) const { return core().cancel(interrupt); }

  bool valid() const noexcept { return core_ != nullptr; }
  State state() const { return core().state(); }
  bool is_done() const { return state() != State::pending; }
  bool is_cancelled() const { return state() >= State::cancelled; }

  /// Blocks until the task is done, and returns its value, rethrows its exception or throws
  /// CancelledError. The reference lasts as long as any handle.
  Reference get() const& { return done().read(); }
  Reference get(const std::stop_token& token) const& {
    return done_by(detail::never, token).read();
  }

  /// The same by value: moved if this is the last handle or `T` cannot be copied, and else copied.
  /// After a move, readers get std::logic_error.
  T get() && { return done().take(); }
  T get(const std::stop_token& token) && { return done_by(detail::never, token).take(); }

  /// As get(), but throws TimeoutError when the time is up. A timeout that is not positive polls.
  Reference get_for(detail::Duration auto timeout, const std::stop_token& token = {}) const& {
    return done_by(detail::deadline_after(timeout), token).read();
  }
  T get_for(detail::Duration auto timeout, const std::stop_token& token = {}) && {
    return done_by(detail::deadline_after(timeout), token).take();
  }
  Reference get_until(detail::TimePoint auto time, const std::stop_token& token = {}) const& {
    return done_by(detail::deadline_at(time), token).read();
  }
  T get_until(detail::TimePoint auto time, const std::stop_token& token = {}) && {
    return done_by(detail::deadline_at(time), token).take();
  }

  /// Blocks until the task is done, without looking at its outcome.
  void wait(const std::stop_token& token = {}) const { block(detail::never, token); }

  /// As wait(), but returns false when the time is up.
  bool wait_for(detail::Duration auto timeout, const std::stop_token& token = {}) const {
    return block(detail::deadline_after(timeout), token);
  }
  bool wait_until(detail::TimePoint auto time, const std::stop_token& token = {}) const {
    return block(detail::deadline_at(time), token);
  }

  /// Yields what get() does. A Task resumes on its own executor, and any other coroutine on the
  /// completing thread. An interrupt ends only this wait. The handle must outlive the await.
  auto operator co_await() const& { return detail::FutureAwaiter<T, false>(core()); }
  auto operator co_await() && { return detail::FutureAwaiter<T, true>(core()); }

  /// Calls `callback()` once, on the thread that makes the task done, or here if it is done. What
  /// it throws goes to the handler for unobserved failures.
  template <std::invocable F>
  void on_done(F callback) const {
    detail::require_callable(callback);
    detail::when_done(
        core(), [call = std::move(callback)](detail::FutureCore&) mutable { std::move(call)(); });
  }

  /// A future for `next(value)`, which runs on `executor` once this task has a value. A failure or
  /// cancel passes through; if the executor refuses or is gone, it fails with RejectedError.
  /// Cancelling it leaves this task alone.
  template <class F>
    requires detail::Continues<std::decay_t<F>, T>
  auto then(Executor& executor, F&& next) const
      -> detail::Guarded<FutureTask<detail::ContinuationResult<T, std::decay_t<F>>>, F> {
    detail::FutureCore& source = core();
    auto* dependent = new detail::ContinuationCore<T, std::decay_t<F>>(std::forward<F>(next));
    auto future = detail::FutureAccess::adopt(*dependent);
    dependent->follow(source, executor);
    return future;
  }

  /// A future that is done once the body has exited, or never will start, and its captures are
  /// destroyed.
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

  bool block(detail::Deadline deadline, const std::stop_token& token) const {
    return core().word().load().settled() || detail::block_until_done(*core_, deadline, token);
  }

  detail::ValueCore<T>& done() const {
    return core().word().load().settled() ? *core_ : done_by(detail::never, {});
  }

  detail::ValueCore<T>& done_by(detail::Deadline deadline, const std::stop_token& token) const {
    if (!block(deadline, token)) {
      detail::throw_timeout();
    }
    return *core_;
  }

  detail::ValueCore<T>* core_ = nullptr;
};

template <class F, class... Args>
  requires detail::Body<F, Args...>
FutureTask(F&&, Args&&...) -> FutureTask<detail::BodyResult<F, Args...>>;

template <detail::FutureValue T>
FutureTask<> FutureTask<T>::stopped() const {
  return detail::stopped_future(core());
}

}  // namespace cofuture
