// The little that the load generator and the bare echo loop need on top of liburing.
#pragma once

#include <arpa/inet.h>
#include <liburing.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cerrno>
#include <concepts>
#include <cstdint>

#include "common/workloads.hpp"

namespace bench {

/// One thread's ring, set up in the cheapest way that the kernel offers.
class Ring {
 public:
  Ring() {
    io_uring_params params{};
    params.flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN |
                   IORING_SETUP_TASKRUN_FLAG | IORING_SETUP_CQSIZE;
    params.cq_entries = 16384;
    if (io_uring_queue_init_params(1024, &ring_, &params) < 0) {
      skip("io_uring is blocked here, or Linux is older than 6.1");
    }
  }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() { io_uring_queue_exit(&ring_); }

  io_uring* native() { return &ring_; }

  io_uring_sqe* next_entry() {
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    while (entry == nullptr) {
      submit(0);
      entry = io_uring_get_sqe(&ring_);
    }
    return entry;
  }

  /// Submits what is queued, waits for `at_least` completions and handles all that there are.
  void turn(unsigned at_least, std::invocable<const io_uring_cqe&> auto handle) {
    submit(at_least);
    unsigned head = 0;
    unsigned seen = 0;
    const io_uring_cqe* completion = nullptr;
    io_uring_for_each_cqe(&ring_, head, completion) {
      handle(*completion);
      ++seen;
    }
    io_uring_cq_advance(&ring_, seen);
  }

 private:
  void submit(unsigned wait_for) {
    const int result = io_uring_submit_and_wait(&ring_, wait_for);
    require(result >= 0 || result == -EINTR, "io_uring_enter failed");
  }

  io_uring ring_{};
};

inline sockaddr_in loopback(std::uint16_t port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return address;
}

inline void set_no_delay(int fd) {
  const int on = 1;
  require(::setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0, "TCP_NODELAY failed");
}

}  // namespace bench
