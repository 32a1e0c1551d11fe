#include "base/standard_descriptors.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

namespace cofuture::detail {
namespace {

int open_placeholder() noexcept {
  // This opens a symbolic link itself, and not its target, so that opening /dev/stdout fails too.
  const int fd = ::open("/proc/self", O_PATH | O_NOFOLLOW | O_CLOEXEC);
  return fd >= 0 ? fd : ::open("/dev/null", O_PATH | O_CLOEXEC);
}

}  // namespace

// open() takes the lowest free number. Unlike dup2(), open() cannot replace another thread's file.
void reserve_standard_descriptors() noexcept {
  for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; ++standard) {
    if (::fcntl(standard, F_GETFD) < 0) {
      if (const int fd = open_placeholder(); fd > STDERR_FILENO) {
        ::close(fd);
      }
    }
  }
}

int above_standard(int fd) noexcept {
  if (fd < 0 || fd > STDERR_FILENO) [[likely]] {
    return fd;
  }
  const int moved = ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  const int error = errno;
  ::close(fd);
  reserve_standard_descriptors();
  errno = error;
  return moved;
}

bool above_standard(std::array<int, 2>& ends) noexcept {
  ends = {above_standard(ends[0]), above_standard(ends[1])};
  if (ends[0] >= 0 && ends[1] >= 0) {
    return true;
  }
  for (const int end : ends) {
    if (end >= 0) {
      ::close(end);
    }
  }
  errno = EMFILE;
  return false;
}

}  // namespace cofuture::detail
