#pragma once

#include <unistd.h>

#include <cerrno>
#include <cofuture/io/detail/loop/operation.hpp>

namespace cofuture::detail {

/// Owns a descriptor on which no Operation runs.
class UniqueFd {
 public:
  /// Takes what `call` returned, and throws errno if that is negative.
  UniqueFd(int fd, const char* call) : fd_(fd) {
    if (fd < 0) {
      const int error = errno;
      throw_io_error(error, call, {});
    }
  }
  UniqueFd(const UniqueFd&) = delete;
  UniqueFd& operator=(const UniqueFd&) = delete;
  ~UniqueFd() { ::close(fd_); }

  int get() const noexcept { return fd_; }

 private:
  int fd_;
};

}  // namespace cofuture::detail
