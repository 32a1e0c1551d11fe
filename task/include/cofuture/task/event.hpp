#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>

namespace cofuture {
namespace detail {
class EventWait;
}

/// A flag that can be waited for. It stays set until reset(). Any thread may use it. Destroying an
/// event while anyone waits ends the process; once set() has returned, nobody waits.
///
/// ```cpp
/// cofuture::Task<> serve(cofuture::Event& loaded) {
///   co_await loaded.wait();
///   std::puts("ready");
/// }
///
/// void finish_loading(cofuture::Event& loaded) { loaded.set(); }
/// ```
class Event {
 public:
  constexpr Event() = default;
  ~Event() { queue_.require_no_waiters("an Event was destroyed while it had waiters"); }

  /// Sets the flag and wakes every waiter, oldest first, even if reset() follows before they run.
  void set() noexcept;

  /// Clears the flag, so that later waits wait again.
  void reset() noexcept { set_.store(false, detail::relaxed); }

  /// Whether the flag is set.
  bool is_set() const noexcept {
    return set_.load(detail::acquire);  // Pairs with the release in set().
  }

  /// `co_await event.wait()` waits until the flag is set, and resumes on the waiter's executor. An
  /// interrupt ends only that wait.
  detail::EventWait wait() noexcept;

 private:
  friend detail::EventWait;

  detail::SpinLock lock_;
  detail::Atomic<bool> set_{false};  // Set under `lock_`.
  detail::WaitQueue queue_{lock_};
};

namespace detail {

/// The awaiter of Event::wait().
class [[nodiscard("co_await it")]] EventWait final : public Awaiter<EventWait> {
 public:
  explicit EventWait(Event& event) noexcept : event_(event) {}

  bool try_finish() const noexcept { return event_.is_set(); }
  void await_resume() const { throw_if_interrupted(); }

 private:
  const char* describe() const noexcept override { return "an event"; }
  bool subscribe() noexcept override;
  bool withdraw() noexcept override { return entry_.withdraw(); }

  Event& event_;
  SingleEntry entry_;
};

}  // namespace detail

inline detail::EventWait Event::wait() noexcept { return detail::EventWait(*this); }

}  // namespace cofuture
