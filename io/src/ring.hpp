// One io_uring: its creation, its two queues and its errors. For one thread at a time.
#pragma once

#include <liburing.h>

#include <cofuture/task/detail/time.hpp>
#include <concepts>

#include "ring_calls.hpp"

namespace cofuture::detail {

class Ring {
 public:
  /// Settles for less than `entries` if memory is short for `rings` like it. Throws
  /// std::system_error if the system refuses, or lacks something that we need.
  Ring(unsigned entries, std::size_t rings);
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() { io_uring_queue_exit(&ring_); }

  /// Whether a receive can be told to wait first. It came with the setup flags.
  bool can_poll_first() const noexcept { return (ring_.flags & IORING_SETUP_COOP_TASKRUN) != 0; }

  /// Whether there is a free entry, after submitting the others if need be.
  bool make_room() noexcept;

  /// Only after make_room(). The kernel will get it with some later enter, in order.
  io_uring_sqe& add_entry() noexcept { return *io_uring_get_sqe(&ring_); }

  unsigned unsubmitted() const noexcept { return io_uring_sq_ready(&ring_); }
  bool has_completions() const noexcept { return io_uring_cq_ready(&ring_) > 0; }

  /// Whether the kernel has completions that only an enter will post.
  bool holds_back() const noexcept {
    return (IO_URING_READ_ONCE(*ring_.sq.kflags) & (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW)) !=
           0;
  }

  /// Submits what it can, and then sleeps for a completion if asked to. Returns false if the kernel
  /// is short of memory: the entries stay queued for the next call.
  bool enter(bool sleep = false, Deadline deadline = never) noexcept;

  template <std::invocable<const io_uring_cqe&> Visit>
  void reap(Visit visit) noexcept {
    const unsigned count = io_uring_cq_ready(&ring_);
    const unsigned head = *ring_.cq.khead;
    for (unsigned index = 0; index < count; ++index) {
      visit(ring_.cq.cqes[(head + index) & ring_.cq.ring_mask]);
    }
    io_uring_cq_advance(&ring_, count);
  }

 private:
  void set_up(RingCalls::Setup how);
  const char* what_is_missing() noexcept;

  io_uring ring_{};
  RingCalls& calls_ = RingCalls::current();
};

}  // namespace cofuture::detail
