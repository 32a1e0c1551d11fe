// The two system calls by which a ring is made and driven. Tests replace them to inject faults.
#pragma once

#include <cofuture/task/detail/time.hpp>

struct io_uring;  // NOLINT(readability-identifier-naming): the name is liburing's.

namespace cofuture::detail {

/// Each returns minus the error number if it fails.
class RingCalls {
 public:
  struct Setup {
    unsigned entries = 0;
    unsigned completions = 0;
    bool with_flags = true;  // Those of Linux 5.19, which only make it faster.
  };

  struct Enter {
    int fd = -1;
    unsigned to_submit = 0;
    bool sleep = false;  // For one completion, provided that everything could be submitted.
    Deadline deadline = never;
    bool no_iowait = false;
  };

  virtual ~RingCalls() = default;

  virtual int setup(io_uring& ring, const Setup& how) noexcept;

  /// Returns how many entries it submitted.
  virtual int enter(const Enter& how) noexcept;

  /// What rings that are opened from now on will use, all their life.
  static RingCalls& current() noexcept;

  /// Null stands for the real ones.
  static void replace(RingCalls* calls) noexcept;
};

}  // namespace cofuture::detail
