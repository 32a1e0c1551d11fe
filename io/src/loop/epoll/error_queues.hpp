// Support for sockets that have an error queue, which holds transmit timestamps, zero-copy notices
// and ICMP errors. Until the user empties the queue with MSG_ERRQUEUE, every poll reports POLLERR,
// though reads and writes still wait.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/unique_fd.hpp"

namespace cofuture::detail {

/// Whether `fd` is a socket with one of the options that fill its error queue.
bool uses_error_queue(int fd) noexcept;

/// Decides whether POLLERR alone ends a wait_readable() or wait_writable(). If POLLERR always did,
/// a caller that ignores the error queue would spin. If it never did, a caller that reads the queue
/// would miss entries. So POLLERR ends a wait once for each change of the queue.
class ErrorQueues {
 public:
  /// Whether the POLLERR that `fd` reports should end a wait for `events`, which is POLLIN or
  /// POLLOUT. A reader and a writer are each told of a change.
  bool should_report(int fd, unsigned events) noexcept;

 private:
  void follow(int fd);
  void collect_changes() noexcept;

  // An epoll set that is made on first use. Its watches are edge-triggered, and last until their
  // sockets are closed.
  std::optional<UniqueFd> epoll_;
  // For each descriptor: which of POLLIN and POLLOUT have not been told of the last change.
  std::vector<std::uint8_t> unreported_;
};

}  // namespace cofuture::detail
