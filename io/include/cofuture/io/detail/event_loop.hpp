// An event loop, as the worker that owns it sees it. Operations find theirs in ThreadState::loop.
#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <vector>

namespace cofuture::detail {

class EventLoop {
 public:
  virtual ~EventLoop() = default;

  /// Submits what is queued and wakes the waiters of what has completed, without sleeping. Returns
  /// how many completed. Any thread may call it, to stand in for a busy owner; it returns zero if
  /// another is driving the loop. With nothing to submit or reap it is cheap.
  virtual std::size_t poll() noexcept = 0;

  /// The same, but sleeps until something completes, wake() is called or the deadline passes. It
  /// may return early. Only for the owner.
  virtual std::size_t wait(Deadline deadline) noexcept = 0;

  /// Ends the present wait(), or else the next. Any thread may call it. It makes a system call only
  /// if the owner is asleep.
  virtual void wake() noexcept = 0;

  /// Operations that have begun and not completed. Any thread may call it.
  virtual std::size_t in_flight() const noexcept = 0;

  /// Cancels every operation and waits until the kernel has let go of all. The owner's last call.
  virtual void drain() noexcept = 0;
};

struct EventLoops {
  std::vector<std::unique_ptr<EventLoop>> loops;
  Backend backend = Backend::automatic;  // The one in use.
  std::string reason;                    // Why it is that one.
};

/// Opens `count` loops of one kind. Throws std::system_error if a forced backend is refused, and
/// std::invalid_argument for a COFUTURE_BACKEND that names none.
EventLoops open_event_loops(std::size_t count, Backend wanted, unsigned ring_entries);

}  // namespace cofuture::detail
