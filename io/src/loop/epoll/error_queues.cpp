#include "loop/epoll/error_queues.hpp"

#include <netinet/in.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <exception>

#include "base/standard_descriptors.hpp"

namespace cofuture::detail {

bool uses_error_queue(int fd) noexcept {
  const auto is_on = [fd](int level, int option) {
    int value = 0;
    socklen_t size = sizeof value;
    return ::getsockopt(fd, level, option, &value, &size) == 0 && value != 0;
  };
  return is_on(SOL_SOCKET, SO_TIMESTAMPING) || is_on(SOL_SOCKET, SO_ZEROCOPY) ||
         is_on(IPPROTO_IP, IP_RECVERR) || is_on(IPPROTO_IPV6, IPV6_RECVERR);
}

bool ErrorQueues::should_report(int fd, unsigned events) noexcept {
  if (!uses_error_queue(fd)) {
    return true;  // An ordinary error, which the next read or write returns.
  }
  try {
    follow(fd);
  } catch (const std::exception&) {
    return true;  // Out of memory or descriptors. A needless wake-up is better than a lost one.
  }
  collect_changes();
  std::uint8_t& unreported = unreported_[static_cast<std::size_t>(fd)];
  const bool is_new = (unreported & events) != 0;
  unreported &= static_cast<std::uint8_t>(~events);
  return is_new;
}

// Starts watching `fd` for changes of its error queue. A new watch gives an event at once, so the
// first error of a socket is always reported.
void ErrorQueues::follow(int fd) {
  if (!epoll_) {
    epoll_.emplace(above_standard(::epoll_create1(EPOLL_CLOEXEC)), "epoll_create1");
  }
  unreported_.resize(std::max(unreported_.size(), static_cast<std::size_t>(fd) + 1));
  epoll_event event{.events = EPOLLERR | EPOLLET, .data = {.fd = fd}};
  if (::epoll_ctl(epoll_->get(), EPOLL_CTL_ADD, fd, &event) < 0 && errno != EEXIST) {
    throw_io_error(errno, "epoll_ctl", {});
  }
}

// Notes which error queues have changed. The kernel signals an edge when it queues an entry, and
// when the user takes an entry that is not the last.
void ErrorQueues::collect_changes() noexcept {
  epoll_event event{};
  for (std::size_t left = unreported_.size(); epoll_ && left > 0; --left) {
    if (::epoll_wait(epoll_->get(), &event, 1, 0) != 1) {
      break;
    }
    unreported_[static_cast<std::size_t>(event.data.fd)] = POLLIN | POLLOUT;
  }
}

}  // namespace cofuture::detail
