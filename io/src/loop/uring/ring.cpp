#include "loop/uring/ring.hpp"

#include <linux/membarrier.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <memory>
#include <string>
#include <thread>

namespace cofuture::detail {
namespace {

constexpr unsigned feature_no_iowait = 1U << 17;  // Linux 6.15; older headers lack it.

constexpr unsigned most_entries = 4096;
// The size of the completion queue also sets the size of the kernel's table in which a cancel looks
// for its target. A large queue keeps that search short.
constexpr unsigned usual_completions = 4096;
constexpr unsigned fewest_completions = 128;

/// Halves the queues. Returns false if they are as small as they may be.
bool shrink(RingCalls::Setup& how) noexcept {
  if (how.completions <= fewest_completions) {
    return false;
  }
  how.completions /= 2;
  how.entries = std::min(how.entries, how.completions / 4);
  return true;
}

// Returns a size at which all `rings` fit in RLIMIT_MEMLOCK, so that the first ring does not take
// the memory that the last will need.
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

/// Interrupts each CPU that is running a thread of this process. Returns false if that is refused.
bool interrupt_own_cpus() noexcept {
  const auto call = [](int command) { return ::syscall(SYS_membarrier, command, 0U, 0) == 0; };
  return call(MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
         (call(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
          call(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
}

}  // namespace

Ring::Ring(unsigned entries, std::size_t rings) {
  set_up(fair_size(std::clamp(entries, 1U, most_entries), rings));
  if (const char* missing = what_is_missing()) {
    io_uring_queue_exit(&ring_);
    throw_io_error(EOPNOTSUPP, "io_uring lacks", missing);
  }
  io_uring_ring_dontfork(&ring_);  // A child process that touched the queues would corrupt them.
}

// Makes the ring. Retries without the newer flags on an old kernel, and with smaller queues if
// memory is short.
void Ring::set_up(RingCalls::Setup how) {
  int pauses_left = 4;
  for (;;) {
    const int error = -calls_.setup(ring_, how);
    if (error <= 0) {
      return;
    }
    if (error == EINVAL && how.with_flags) {
      how.with_flags = false;
    } else if (error == ENOMEM && shrink(how)) {
      continue;
    } else if (error == ENOMEM && pauses_left-- > 0) {
      // The memory of rings that were just closed comes back a little late.
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    } else {
      throw_io_error(error, "io_uring_setup", error == ENOMEM ? "(see ulimit -l)" : "");
    }
  }
}

// Names something that the backend needs and this kernel lacks, or returns null.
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
  for (const int operation : {IORING_OP_RECV, IORING_OP_SEND, IORING_OP_SENDMSG, IORING_OP_ACCEPT,
                              IORING_OP_POLL_ADD, IORING_OP_READ, IORING_OP_WRITE, IORING_OP_FSYNC,
                              IORING_OP_OPENAT, IORING_OP_ASYNC_CANCEL}) {
    if (io_uring_opcode_supported(probe.get(), operation) == 0) {
      return "an operation of Linux 5.15";
    }
  }
  // A seccomp filter may allow io_uring_setup and still forbid io_uring_enter.
  return calls_.enter({.fd = ring_.ring_fd}) == -EPERM ? "permission to enter" : nullptr;
}

bool Ring::make_room() noexcept {
  if (io_uring_sq_space_left(&ring_) == 0) {
    enter();
  }
  return io_uring_sq_space_left(&ring_) > 0;
}

// Under COOP_TASKRUN, a thread posts its completions when it next leaves the kernel. For one that
// computes, that is the scheduler's tick, up to 10 ms away. Any interrupt of its CPU does as well.
void Ring::release_completions() const noexcept {
  if (holds_back() && interrupt_own_cpus()) {
    const Deadline limit = Clock::now() + std::chrono::microseconds(20);
    for (Backoff backoff; holds_back() && Clock::now() < limit;) {
      backoff.pause();
    }
  }
}

// Chooses between sleeping in io_uring_enter and in ppoll. Before Linux 6.15, the kernel counts a
// sleep in the ring as iowait, so an idle runtime would look as if it were stuck on a disk.
// Sleeping outside costs one more system call, which matters only while sleeps are short and many.
bool Ring::sleep(Deadline deadline) noexcept {
  if ((ring_.features & feature_no_iowait) != 0) {
    return enter(true, deadline);
  }
  constexpr std::chrono::microseconds short_sleep{100};
  constexpr std::chrono::milliseconds longest_sleep_inside{10};
  const Deadline start = Clock::now();
  const bool accepted =
      last_sleep_was_short_
          ? enter(true, std::min<Deadline>(deadline, start + longest_sleep_inside))
          : sleep_outside(deadline);
  last_sleep_was_short_ = Clock::now() - start < short_sleep;
  return accepted;
}

bool Ring::sleep_outside(Deadline deadline) noexcept {
  if ((unsubmitted() > 0 || holds_back()) && !enter()) {
    return false;
  }
  if (unsubmitted() == 0 && !has_completions()) {
    pollfd completions{ring_.ring_fd, POLLIN, 0};
    const auto left = deadline == never ? 0 : time_left(deadline).count();
    const timespec span{left / std::nano::den, left % std::nano::den};
    ::ppoll(&completions, 1, deadline == never ? nullptr : &span, nullptr);
  }
  return true;
}

// Submits the new entries, and then sleeps if asked to. Returns false if the kernel is short of
// memory.
bool Ring::enter(bool then_sleep, Deadline deadline) noexcept {
  // liburing publishes entries only inside its own submit, which hides errors that we must see.
  ring_.sq.sqe_head = ring_.sq.sqe_tail;
  io_uring_smp_store_release(ring_.sq.ktail, ring_.sq.sqe_tail);

  const int result = calls_.enter({.fd = ring_.ring_fd,
                                   .to_submit = unsubmitted(),
                                   .sleep = then_sleep,
                                   .deadline = deadline,
                                   .no_iowait = (ring_.features & feature_no_iowait) != 0});
  if (result >= 0 || result == -ETIME || result == -EINTR || result == -EBUSY) {
    return true;
  }
  if (result != -EAGAIN && result != -ENOMEM) {
    // The kernel may hold buffers, and there is no way left to learn when it lets go of them.
    fatal(("io_uring_enter failed with error " + std::to_string(-result)).c_str());
  }
  return false;
}

}  // namespace cofuture::detail
