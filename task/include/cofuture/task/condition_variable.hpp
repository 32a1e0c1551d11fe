#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>
#include <cofuture/task/mutex.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <type_traits>
#include <utility>

namespace cofuture {

class ConditionVariable;

namespace detail {

/// The awaiter of ConditionVariable::wait(). A notify or an interrupt moves the waiter from the
/// condition's queue to the mutex's queue, which it cannot leave. So the waiter is woken once, and
/// has the mutex by then.
class [[nodiscard("co_await it")]] ConditionWait final : public Awaiter<ConditionWait> {
 public:
  ConditionWait(ConditionVariable& condition, Mutex::Guard& guard) noexcept
      : condition_(condition), guard_(guard) {}

  /// Only checks the guard: this wait never ends at once.
  bool try_finish() const;
  /// Gives the mutex back to the guard.
  void after_resume() noexcept;

  void await_resume() {
    after_resume();
    throw_if_interrupted();
  }

  /// Notifies the oldest waiter in `queue`, which is woken when it has its mutex. Returns false if
  /// there is no waiter.
  static bool notify_next(WaitQueue& queue) noexcept;

 private:
  struct Entry : SingleEntry {
    ConditionWait* wait = nullptr;
  };

  const char* describe() const noexcept override { return "a condition variable"; }
  bool subscribe() noexcept override;
  bool withdraw() noexcept override;

  ConditionVariable& condition_;
  Mutex::Guard& guard_;
  Mutex* mutex_ = nullptr;  // Set from subscribe() to after_resume().
  Entry entry_;
  PermitRequest relock_;
};

void require_lock(const Mutex::Guard& guard);

}  // namespace detail

/// A condition variable for Mutex: fair, and with no spurious wake-ups. Any thread may notify, with
/// or without the mutex. Destroying it while a waiter has yet to be notified ends the process.
///
/// ```cpp
/// cofuture::Mutex mutex;
/// cofuture::ConditionVariable changed;
/// bool ready = false;
///
/// cofuture::Task<> wait_until_ready() {
///   auto guard = co_await mutex.lock();
///   while (!ready) {
///     co_await changed.wait(guard);
///   }
/// }
///
/// cofuture::Task<> make_ready() {
///   const auto guard = co_await mutex.lock();
///   ready = true;
///   changed.notify_all();
/// }
/// ```
class ConditionVariable {
 public:
  constexpr ConditionVariable() = default;
  ~ConditionVariable() {
    queue_.require_no_waiters("a ConditionVariable was destroyed while it had waiters");
  }

  /// `co_await wait(guard)` unlocks, waits to be notified, and resumes on the waiter's executor.
  /// The guard has the mutex again however the wait ends, so even an interrupted waiter must wait
  /// for the mutex. A waiter that was notified before its interrupt returns normally, and a waiter
  /// that throws has used up no notify. An empty guard is a std::logic_error.
  detail::ConditionWait wait(Mutex::Guard& guard) noexcept { return {*this, guard}; }

  /// Waits until `ready()` returns true. `ready` is called with the mutex locked.
  template <class Ready>
    requires std::predicate<std::decay_t<Ready>&>
  detail::WarnIfTemporary<Task<>, Ready> wait(Mutex::Guard& guard, Ready&& ready) {
    return wait_until<std::decay_t<Ready>>(guard, std::forward<Ready>(ready));
  }

  /// Wakes the oldest waiter, if there is one.
  void notify_one() noexcept;

  /// Wakes every waiter. They get the mutex one after another, oldest first.
  void notify_all() noexcept;

 private:
  friend detail::ConditionWait;

  template <std::predicate Ready>
  Task<> wait_until(Mutex::Guard& guard, Ready ready) {
    detail::require_lock(guard);
    while (!ready()) {
      co_await detail::pass_failure(wait(guard));
    }
  }

  detail::SpinLock lock_;
  detail::WaitQueue queue_{lock_};
};

}  // namespace cofuture
