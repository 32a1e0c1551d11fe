// EpollWatches: the operations of one loop that wait in epoll. The loop's driver makes their system
// calls directly. The epoll backend keeps all of its operations here, and the io_uring backend
// keeps some.
//
// At first, a descriptor is watched for one event only. So the descriptor belongs to no loop, and
// its tasks may move between workers freely. Such a watch may outlive its operation. That is
// harmless, because an event is never more than a reason to try a call again.
//
// If an event leaves an operation waiting, the watch becomes edge-triggered. Otherwise a condition
// that lasts, such as an entry in a socket's error queue, would be reported without end. An
// edge-triggered watch is removed with its last operation.
//
// Arming a watch for each read would add a system call to each request. So on the epoll backend,
// the watch of a lone read of a TCP connection is "kept": it is edge-triggered, and stays.
//
//  1. A read may wait on a kept watch only if the socket has had no event since it was empty. Any
//     other read makes its call first.
//  2. A short read empties a TCP socket, unless it stops at urgent data, at an error or at the end
//     of the stream. An event tells of each of these, and the watch is then no longer kept.
//  3. The task may have moved to another worker. So a watch is removed after two events in a row
//     that no read was waiting for.
#pragma once

#include <sys/epoll.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/unique_fd.hpp"
#include "loop/connection_ids.hpp"
#include "loop/epoll/error_queues.hpp"
#include "loop/loop_base.hpp"

namespace cofuture::detail {

class EpollWatches {
 public:
  /// Throws std::system_error.
  explicit EpollWatches(LoopBase& loop);

  /// The epoll descriptor. It is readable while collect() has something to give.
  int fd() const noexcept { return epoll_.get(); }

  bool empty() const noexcept { return watched_ == 0; }

  /// Lets the loop's wake() end a sleep in collect(). Throws std::system_error.
  void watch_for_wakes();

  /// Makes a started operation's call, and watches the operation if it has to wait.
  void start(Operation& operation) noexcept;

  /// Watches a started operation, without trying its call first.
  void watch(Operation& operation) noexcept;

  /// Hands a watched operation back to the loop, unfinished.
  void cancel(Operation& operation) noexcept;

  /// Takes events from the kernel. Unless `deadline` is zero, sleeps until the first event or then.
  void collect(Deadline deadline) noexcept;

  /// Tries again the operations that the collected events concern.
  void dispatch() noexcept;

 private:
  static constexpr unsigned event_bits = 16;

  /// The operations that wait on one descriptor. Each loop has a Watch for every descriptor number,
  /// so the fields are packed.
  struct Watch {
    Operation* first = nullptr;  // Chained through Job::next, which is free until they are woken.
    // The id_to_keep() of a kept watch, or else zero.
    std::uint64_t kept_for : ConnectionIds::bits = 0;
    unsigned edges : event_bits = 0;  // The events of another edge-triggered watch, or else zero.
    bool is_empty : 1 = false;        // Rule 1.
    bool had_unwanted_event : 1 = false;  // Rule 3.
  };

  static constexpr int most_events = 256;

  Watch& watch_of(int fd) noexcept { return watches_[static_cast<std::size_t>(fd)]; }
  std::uint64_t id_to_keep(const Operation& operation) const noexcept;
  Watch* kept_watch_of(const Operation& operation) noexcept;
  void note_event(int fd, unsigned events) noexcept;
  bool attempt(Operation& operation) noexcept;
  void complete(Operation& operation, int result) noexcept;
  void forget(Operation& operation) noexcept;
  void arm(int fd, bool for_edges) noexcept;
  void remove_if_unused(int fd) noexcept;
  void retry(int fd, unsigned events) noexcept;
  int control(int action, int fd, unsigned events) noexcept;
  int sleep(Deadline deadline) noexcept;

  LoopBase& loop_;
  UniqueFd epoll_;
  std::vector<Watch> watches_;  // The index is the descriptor's number.
  std::size_t watched_ = 0;     // How many operations are watched.
  ErrorQueues error_queues_;
  std::array<epoll_event, most_events> events_{};
  int collected_ = 0;
  bool has_fine_timeout_ = true;
};

}  // namespace cofuture::detail
