#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/wait_queue.hpp>
#include <cofuture/task/mutex.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <type_traits>
#include <utility>

namespace cofuture {

class ConditionVariable;

namespace detail {

/// A notify or an interrupt moves it from the condition's queue to the mutex's, which it cannot
/// leave. So it is woken once, with the mutex held.
class [[nodiscard("co_await it")]] ConditionWait final : public Awaiter<ConditionWait> {
 public:
  ConditionWait(ConditionVariable& condition, Mutex::Guard& guard) noexcept
      : condition_(condition), guard_(guard) {}

  /// Only checks the guard: this wait never ends at once.
  bool try_finish() const;
  void await_resume();

  /// Wakes the oldest waiter in `queue` once it has its mutex. False if there is none.
  static bool notify_next(WaitQueue& queue) noexcept;

 private:
  struct Sleeper : SolePlace {
    ConditionWait* wait = nullptr;
  };

  const char* describe() const noexcept override { return "a condition variable"; }
  bool subscribe() noexcept override;
  bool withdraw() noexcept override;

  ConditionVariable& condition_;
  Mutex::Guard& guard_;
  Mutex* mutex_ = nullptr;  // Set from subscribe() to await_resume().
  Sleeper sleeper_;
  PermitRequest relock_;
};

void require_lock(const Mutex::Guard& guard);

}  // namespace detail

/// A condition variable for Mutex: fair, and with no spurious wake-ups. Any thread may notify,
/// with or without the mutex. Destroying it while a waiter has yet to be notified ends the process.
class ConditionVariable {
 public:
  constexpr ConditionVariable() = default;
  ~ConditionVariable() {
    queue_.require_no_waiters("a ConditionVariable was destroyed while it had waiters");
  }

  /// `co_await wait(guard)` unlocks, waits to be notified, and resumes on the waiter's executor.
  /// It holds the mutex again on every way out, so an interrupt too must wait for the mutex. A
  /// waiter that was notified first returns normally, and one that throws has used up no notify.
  /// A guard that holds nothing is a std::logic_error.
  detail::ConditionWait wait(Mutex::Guard& guard) noexcept { return {*this, guard}; }

  /// Waits until `ready()`, which is called with the mutex held.
  template <class Ready>
    requires std::predicate<std::decay_t<Ready>&>
  detail::Guarded<Task<>, Ready> wait(Mutex::Guard& guard, Ready&& ready) {
    return wait_until<std::decay_t<Ready>>(guard, std::forward<Ready>(ready));
  }

  void notify_one() noexcept;
  void notify_all() noexcept;

 private:
  friend detail::ConditionWait;

  template <std::predicate Ready>
  Task<> wait_until(Mutex::Guard& guard, Ready ready) {
    detail::require_lock(guard);
    while (!ready()) {
      co_await wait(guard);
    }
  }

  detail::SpinLock lock_;
  detail::WaitQueue queue_{lock_};
};

}  // namespace cofuture
