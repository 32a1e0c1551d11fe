// Pipes, and the process's standard streams.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cofuture/io/pipe.hpp>
#include <string>

#include "base/standard_descriptors.hpp"
#include "loop/requests.hpp"
#include "net/sockets.hpp"

namespace cofuture {
namespace {

using detail::Descriptor;
using Kind = Descriptor::Kind;

/// Returns the file type bits of `fd`. Throws unless `fd` is open for `direction`, which is
/// O_RDONLY or O_WRONLY.
mode_t inspect(int fd, int direction, const char* call, const std::string& name) {
  struct stat status{};
  const int flags = ::fcntl(fd, F_GETFL);
  if (flags < 0 || ::fstat(fd, &status) < 0) {
    detail::throw_io_error(errno, call, name);
  }
  if ((flags & O_PATH) != 0) {  // Such as the placeholder for a standard stream that is closed.
    detail::throw_io_error(EBADF, call, name);
  }
  if ((flags & O_ACCMODE) != O_RDWR && (flags & O_ACCMODE) != direction) {
    detail::throw_io_error(
        EBADF, call, name + (direction == O_RDONLY ? " (it is write-only)" : " (it is read-only)"));
  }
  return status.st_mode & S_IFMT;
}

/// Takes over a socket of any kind, on which the user may have set any option.
Descriptor::Owner own_socket(int fd, std::string name) {
  using Mode = Descriptor::ReceiveMode;
  Descriptor::Owner owner = Descriptor::adopt(fd, Kind::socket, std::move(name));
  const bool is_stream = detail::get_option(fd, SO_TYPE) == SOCK_STREAM;
  owner->set_receive_mode(is_stream ? Mode::after_poll : Mode::in_epoll);
  return owner;
}

Descriptor::Owner adopt_end(int fd, int direction) {
  std::string name = "descriptor " + std::to_string(fd);
  const mode_t type = inspect(fd, direction, "adopt", name);
  detail::prepare_adopted(fd);
  return type == S_IFSOCK ? own_socket(fd, std::move(name))
                          : Descriptor::adopt(fd, Kind::other, std::move(name));
}

/// Whether opening `fd` again gives the same stream. That holds for a pipe or a terminal, but
/// opening the controlling side of a pseudo-terminal again would make another terminal.
bool can_reopen(int fd, mode_t type) noexcept {
  unsigned number = 0;
  return type == S_IFIFO || (::isatty(fd) != 0 && ::ioctl(fd, TIOCGPTN, &number) < 0);
}

// Makes a new descriptor for a standard stream, without changing the flags of the original.
//
// O_NONBLOCK belongs to the open file, which a duplicate shares with the shell and every other
// process that inherited it. So a pipe or terminal is opened anew. Where that is refused, each call
// waits for readiness first. A socket needs neither, and a file must share its position.
Descriptor::Owner open_standard(int fd, int direction, std::string name) {
  const mode_t type = inspect(fd, direction, "open", name);
  if (can_reopen(fd, type)) {
    const std::string path = "/proc/thread-self/fd/" + std::to_string(fd);
    const int own =
        detail::above_standard(::open(path.c_str(), direction | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
    if (own >= 0) {
      return Descriptor::adopt(own, Kind::other, std::move(name));
    }
  }
  const int duplicate = ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (duplicate < 0) {
    detail::throw_io_error(errno, "open", name);
  }
  if (type == S_IFSOCK) {
    return own_socket(duplicate, std::move(name));
  }
  const Kind kind = type == S_IFREG || type == S_IFBLK ? Kind::other : Kind::blocking;
  return Descriptor::adopt(duplicate, kind, std::move(name));
}

}  // namespace

int detail::write_without_signal(int fd, Kind kind, ConstBuffer data) noexcept {
  // A writable pipe has room for PIPE_BUF bytes, and perhaps for no more.
  const Request request{.call = Call::write,
                        .fd = fd,
                        .data = data.data(),
                        .size = kind == Kind::blocking ? data.first(PIPE_BUF).size() : data.size()};
  const long count = call_directly(request);
  if (count < 0) {
    return errno == EINTR ? -EAGAIN : -errno;
  }
  return static_cast<int>(count);
}

PipeReader PipeReader::adopt(int fd) { return PipeReader(adopt_end(fd, O_RDONLY)); }

PipeWriter PipeWriter::adopt(int fd) { return PipeWriter(adopt_end(fd, O_WRONLY)); }

Pipe Pipe::open() {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_NONBLOCK | O_CLOEXEC) < 0 || !detail::above_standard(ends)) {
    detail::throw_io_error(errno, "pipe", {});
  }
  auto [first, second] = Descriptor::adopt_pair(ends, Kind::other, "pipe");
  return {PipeReader(std::move(first)), PipeWriter(std::move(second))};
}

PipeReader standard_input() {
  return PipeReader(open_standard(STDIN_FILENO, O_RDONLY, "standard input"));
}

PipeWriter standard_output() {
  return PipeWriter(open_standard(STDOUT_FILENO, O_WRONLY, "standard output"));
}

PipeWriter standard_error() {
  return PipeWriter(open_standard(STDERR_FILENO, O_WRONLY, "standard error"));
}

}  // namespace cofuture
