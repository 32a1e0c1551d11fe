#include "loop/uring/ring_calls.hpp"

#include <liburing.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cstdint>

namespace cofuture::detail {
namespace {

constexpr unsigned enter_no_iowait = 1U << 7;  // Linux 6.15; older headers lack it.

constinit Atomic<RingCalls*> replacement{nullptr};

}  // namespace

int RingCalls::setup(io_uring& ring, const Setup& how) noexcept {
  io_uring_params parameters{};
  parameters.flags = IORING_SETUP_CQSIZE | IORING_SETUP_CLAMP;
  if (how.with_flags) {
    // SINGLE_ISSUER and DEFER_TASKRUN are left out: with those flags, no other thread could drive
    // the loop while its owner is busy.
    parameters.flags |=
        IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG | IORING_SETUP_SUBMIT_ALL;
  }
  parameters.cq_entries = how.completions;
  return io_uring_queue_init_params(how.entries, &ring, &parameters);
}

int RingCalls::enter(const Enter& how) noexcept {
  __kernel_timespec span{};
  io_uring_getevents_arg extra{};
  if (how.sleep && how.deadline != never) {
    const auto left = time_left(how.deadline).count();
    span = {left / std::nano::den, left % std::nano::den};
    extra.ts = reinterpret_cast<std::uintptr_t>(&span);
  }
  const unsigned flags =
      IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG | (how.no_iowait ? enter_no_iowait : 0);
  const long result = ::syscall(SYS_io_uring_enter, how.fd, how.to_submit, how.sleep ? 1U : 0U,
                                flags, &extra, sizeof extra);
  return result < 0 ? -errno : static_cast<int>(result);
}

RingCalls& RingCalls::current() noexcept {
  // This object is never destroyed, because a runtime may outlive any static object.
  static auto* const real = new RingCalls;  // NOLINT(bugprone-unhandled-exception-at-new)
  RingCalls* calls = replacement.load(acquire);
  return calls != nullptr ? *calls : *real;
}

// The release pairs with the acquire in current().
void RingCalls::replace(RingCalls* calls) noexcept { replacement.store(calls, release); }

}  // namespace cofuture::detail
