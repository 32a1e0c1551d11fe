#include "ring.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/detail/operation.hpp>
#include <memory>
#include <string>
#include <thread>

namespace cofuture::detail {
namespace {

constexpr unsigned feature_no_iowait = 1U << 17;  // Linux 6.15; older headers lack it.

constexpr unsigned most_entries = 4096;
// The kernel sizes the table in which a cancel looks for its target by this queue.
constexpr unsigned usual_completions = 4096;
constexpr unsigned fewest_completions = 128;

bool shrink(RingCalls::Setup& how) noexcept {
  if (how.completions <= fewest_completions) {
    return false;
  }
  how.completions /= 2;
  how.entries = std::min(how.entries, how.completions / 4);
  return true;
}

// Rings count against RLIMIT_MEMLOCK. The first must not take what the last will need.
RingCalls::Setup fair_size(unsigned entries, std::size_t rings) noexcept {
  RingCalls::Setup how{entries, std::max(usual_completions, 2 * entries)};
  rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
  ::getrlimit(RLIMIT_MEMLOCK, &limit);
  const auto bytes = [&] {
    constexpr std::size_t header = 4096;
    return header + how.entries * sizeof(io_uring_sqe) + how.completions * sizeof(io_uring_cqe);
  };
  while (bytes() > limit.rlim_cur / rings && shrink(how)) {
  }
  return how;
}

}  // namespace

Ring::Ring(unsigned entries, std::size_t rings) {
  set_up(fair_size(std::clamp(entries, 1U, most_entries), rings));
  if (const char* missing = what_is_missing()) {
    io_uring_queue_exit(&ring_);
    throw_io_error(EOPNOTSUPP, "io_uring lacks", missing);
  }
  io_uring_ring_dontfork(&ring_);  // A child that touched the queues would corrupt ours.
}

void Ring::set_up(RingCalls::Setup how) {
  int patience = 4;
  for (;;) {
    const int error = -calls_.setup(ring_, how);
    if (error <= 0) {
      return;
    }
    if (error == EINVAL && how.with_flags) {
      how.with_flags = false;
    } else if (error == ENOMEM && shrink(how)) {
      continue;
    } else if (error == ENOMEM && patience-- > 0) {
      // The memory of rings that were just closed comes back a little late.
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    } else {
      throw_io_error(error, "io_uring_setup", error == ENOMEM ? "(see ulimit -l)" : "");
    }
  }
}

const char* Ring::what_is_missing() noexcept {
  // Resource tags came with the multishot poll, which has no bit of its own.
  constexpr unsigned needed =
      IORING_FEAT_EXT_ARG | IORING_FEAT_NODROP | IORING_FEAT_FAST_POLL | IORING_FEAT_RSRC_TAGS;
  if ((ring_.features & needed) != needed) {
    return "a feature of Linux 5.15";
  }
  const std::unique_ptr<io_uring_probe, decltype(&io_uring_free_probe)> probe(
      io_uring_get_probe_ring(&ring_), &io_uring_free_probe);
  if (!probe) {
    return "the list of its operations";
  }
  for (const int operation : {IORING_OP_RECV, IORING_OP_SEND, IORING_OP_RECVMSG, IORING_OP_SENDMSG,
                              IORING_OP_ACCEPT, IORING_OP_POLL_ADD, IORING_OP_READ, IORING_OP_WRITE,
                              IORING_OP_FSYNC, IORING_OP_OPENAT, IORING_OP_ASYNC_CANCEL}) {
    if (io_uring_opcode_supported(probe.get(), operation) == 0) {
      return "an operation of Linux 5.15";
    }
  }
  // A filter may allow the setup and still forbid this.
  return calls_.enter({.fd = ring_.ring_fd}) == -EPERM ? "permission to enter" : nullptr;
}

bool Ring::make_room() noexcept {
  if (io_uring_sq_space_left(&ring_) == 0) {
    enter();
  }
  return io_uring_sq_space_left(&ring_) > 0;
}

bool Ring::enter(bool sleep, Deadline deadline) noexcept {
  // liburing publishes entries only inside its own submit, which hides errors that we must see.
  ring_.sq.sqe_head = ring_.sq.sqe_tail;
  io_uring_smp_store_release(ring_.sq.ktail, ring_.sq.sqe_tail);

  const int result = calls_.enter({.fd = ring_.ring_fd,
                                   .to_submit = unsubmitted(),
                                   .sleep = sleep,
                                   .deadline = deadline,
                                   .no_iowait = (ring_.features & feature_no_iowait) != 0});
  if (result >= 0 || result == -ETIME || result == -EINTR || result == -EBUSY) {
    return true;
  }
  if (result != -EAGAIN && result != -ENOMEM) {
    // The kernel may hold buffers, and we can no longer learn when it lets go of them.
    fatal(("io_uring_enter failed with error " + std::to_string(-result)).c_str());
  }
  return false;
}

}  // namespace cofuture::detail
