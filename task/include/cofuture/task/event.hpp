#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/wait_queue.hpp>

namespace cofuture {
namespace detail {
class EventWait;
}

/// A flag that can be waited for. It stays set until reset(). Any thread may use it. Destroying it
/// while anyone waits ends the process; once set() has returned, nobody does.
class Event {
 public:
  constexpr Event() = default;
  ~Event() { queue_.require_no_waiters("an Event was destroyed while it had waiters"); }

  /// Releases every waiter, oldest first, even if reset() follows before they run.
  void set() noexcept;
  void reset() noexcept { set_.store(false, detail::relaxed); }

  // The acquire pairs with the release in set().
  bool is_set() const noexcept { return set_.load(detail::acquire); }

  /// `co_await event.wait()` resumes on the waiter's executor. An interrupt ends only that wait.
  detail::EventWait wait() noexcept;

 private:
  friend detail::EventWait;

  detail::SpinLock lock_;
  detail::Atomic<bool> set_{false};  // Set under `lock_`.
  detail::WaitQueue queue_{lock_};
};

namespace detail {

class [[nodiscard("co_await it")]] EventWait final : public Awaiter<EventWait> {
 public:
  explicit EventWait(Event& event) noexcept : event_(event) {}

  bool try_finish() const noexcept { return event_.is_set(); }
  void await_resume() const { throw_if_interrupted(); }

 private:
  const char* describe() const noexcept override { return "an event"; }
  bool subscribe() noexcept override;
  bool withdraw() noexcept override { return place_.withdraw(); }

  Event& event_;
  SolePlace place_;
};

}  // namespace detail

inline detail::EventWait Event::wait() noexcept { return detail::EventWait(*this); }

}  // namespace cofuture
