// Ring: one io_uring instance, with its creation, its two queues and its errors. One thread may use
// a Ring at a time.
#pragma once

#include <liburing.h>

#include <cofuture/task/detail/base/time.hpp>
#include <concepts>

#include "loop/uring/ring_calls.hpp"

namespace cofuture::detail {

class Ring {
 public:
  /// Makes a ring of `entries`, or a smaller one if memory is too short for `rings` of that size.
  /// Throws std::system_error if the system refuses, or lacks a feature that the backend needs.
  Ring(unsigned entries, std::size_t rings);
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() { io_uring_queue_exit(&ring_); }

  /// Whether a receive can be told to wait before its first try. That feature came in the same
  /// kernel as the setup flags.
  bool can_poll_first() const noexcept { return (ring_.flags & IORING_SETUP_COOP_TASKRUN) != 0; }

  /// Makes sure of a free entry, by submitting the others if need be. Returns false if that fails.
  bool make_room() noexcept;

  /// Returns a free entry to fill in, after make_room() has succeeded. The kernel gets the entries
  /// in order, with some later enter.
  io_uring_sqe& add_entry() noexcept { return *io_uring_get_sqe(&ring_); }

  unsigned unsubmitted() const noexcept { return io_uring_sq_ready(&ring_); }
  bool has_completions() const noexcept { return io_uring_cq_ready(&ring_) > 0; }

  /// Whether the kernel has completions that only an enter will post.
  bool holds_back() const noexcept {
    return (IO_URING_READ_ONCE(*ring_.sq.kflags) & (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW)) !=
           0;
  }

  /// Gets the kernel to post the completions that it holds back for a thread which is computing.
  /// Any thread may call this, also while another uses the Ring.
  void release_completions() const noexcept;

  /// Submits as many entries as possible. Returns false if the kernel is short of memory, and the
  /// entries then stay queued for the next call.
  bool enter() noexcept { return enter(false, never); }

  /// Like enter(), and then sleeps until there is a completion or `deadline`. May return early.
  bool sleep(Deadline deadline) noexcept;

  /// Calls `visit` for each completion that is ready, and removes those completions.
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
  bool enter(bool then_sleep, Deadline deadline) noexcept;
  bool sleep_outside(Deadline deadline) noexcept;

  io_uring ring_{};
  RingCalls& calls_ = RingCalls::current();
  bool last_sleep_was_short_ = false;
};

}  // namespace cofuture::detail
