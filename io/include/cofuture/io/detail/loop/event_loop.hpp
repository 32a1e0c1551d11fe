// An event loop, as seen by its owner: the worker that runs it. An operation finds the loop of its
// thread in ThreadState::loop.
#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <vector>

namespace cofuture::detail {

/// Carries out operations, and wakes their waiters. Each backend implements this interface.
class EventLoop {
 public:
  virtual ~EventLoop() = default;

  /// Runs one pass without sleeping: submits the queued operations, and wakes the waiters of those
  /// that have completed. Returns how many completed. Any thread may call this in place of a busy
  /// owner; the call returns zero if another thread is driving the loop. An empty pass is cheap.
  virtual std::size_t poll() noexcept = 0;

  /// Gets the kernel to post the completions that it holds back while the owner computes. Another
  /// thread calls this before it polls in the owner's place.
  virtual void release_completions() noexcept {}

  /// Like poll(), but sleeps until an operation completes, wake() is called or the deadline passes.
  /// The call may return early. Only the owner may call this.
  virtual std::size_t wait(Deadline deadline) noexcept = 0;

  /// Ends the present wait(), or else the next one. Any thread may call this. A system call is made
  /// only if the owner is asleep.
  virtual void wake() noexcept = 0;

  /// Counts the operations that have been submitted and have not completed. Any thread may call
  /// this.
  virtual std::size_t in_flight() const noexcept = 0;

  /// Cancels every operation, and waits until the kernel has let go of them all. This is the
  /// owner's last call.
  virtual void drain() noexcept = 0;
};

/// The loops of one runtime.
struct EventLoops {
  std::vector<std::unique_ptr<EventLoop>> loops;
  Backend backend = Backend::automatic;  // The backend in use.
  std::string reason;                    // Why that backend was chosen.
};

/// Opens `count` loops of one backend. Throws std::system_error if the system refuses a backend
/// that was asked for by name, and std::invalid_argument if COFUTURE_BACKEND names no backend.
EventLoops open_event_loops(std::size_t count, Backend wanted, unsigned ring_entries);

}  // namespace cofuture::detail
