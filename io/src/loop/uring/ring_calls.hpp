// The two system calls by which a ring is made and driven. Tests replace them to inject faults.
#pragma once

#include <cofuture/task/detail/base/time.hpp>

struct io_uring;  // NOLINT(readability-identifier-naming): the name is liburing's.

namespace cofuture::detail {

/// The real system calls, as virtual functions. Each returns minus the error number if it fails.
class RingCalls {
 public:
  struct Setup {
    unsigned entries = 0;
    unsigned completions = 0;
    bool with_flags = true;  // Whether to use the flags of Linux 5.19, which only add speed.
  };

  struct Enter {
    int fd = -1;
    unsigned to_submit = 0;
    bool sleep = false;  // Whether to wait for one completion, if everything could be submitted.
    Deadline deadline = never;
    bool no_iowait = false;
  };

  virtual ~RingCalls() = default;

  virtual int setup(io_uring& ring, const Setup& how) noexcept;

  /// Returns how many entries were submitted.
  virtual int enter(const Enter& how) noexcept;

  /// Returns the calls that a ring opened now will use for all its life.
  static RingCalls& current() noexcept;

  /// Changes what current() returns. Null stands for the real system calls.
  static void replace(RingCalls* calls) noexcept;
};

}  // namespace cofuture::detail
