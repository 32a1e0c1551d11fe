// A file on a disk is a blocking descriptor, whose calls go through call_on_disk(). A pipe or a
// device is non-blocking, and is waited for as any pipe is, so that it can be interrupted.
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cofuture/io/detail/stream/pipe_write.hpp>
#include <cofuture/io/detail/stream/transfers.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/task/pass_through.hpp>
#include <limits>
#include <optional>
#include <stdexcept>

#include "base/quiet_signals.hpp"
#include "base/standard_descriptors.hpp"
#include "fs/disk_call.hpp"
#include "fs/paths.hpp"

namespace cofuture {
namespace {

using detail::Access;
using detail::Call;
using detail::Descriptor;
using detail::Request;

/// Where a read or write starts. An empty Offset stands for the file's own position.
using Offset = std::optional<std::uint64_t>;

/// Returns the flags of open() for a mode.
int flags_for(OpenMode mode) {
  switch (mode) {
    case OpenMode::read:
      return O_RDONLY;
    case OpenMode::write:
      return O_WRONLY | O_CREAT | O_TRUNC;
    case OpenMode::append:
      return O_WRONLY | O_CREAT | O_APPEND;
    case OpenMode::read_write:
      return O_RDWR | O_CREAT;
    case OpenMode::create_new:
      return O_RDWR | O_CREAT | O_EXCL;
  }
  detail::throw_invalid_argument("File::open() was given a mode that is no OpenMode");
}

std::uint64_t checked(std::int64_t result, const char* call, const std::string& name) {
  if (result < 0) {
    detail::throw_io_error(static_cast<int>(-result), call, name);
  }
  return static_cast<std::uint64_t>(result);
}

bool is_on_disk(const Descriptor& file) noexcept {
  return file.kind() == Descriptor::Kind::blocking;
}

/// Throws for an offset that cannot be used. The kernel would take the largest offsets for negative
/// ones, and a ring would ignore an offset on a pipe.
void check_offset(const Descriptor& file, Offset offset, const char* call) {
  if (offset && !is_on_disk(file)) {
    detail::throw_io_error(ESPIPE, call, file.name());
  }
  if (offset > std::uint64_t{std::numeric_limits<std::int64_t>::max()}) {
    detail::throw_io_error(EINVAL, call, file.name() + " (the offset is too large)");
  }
}

/// Throws EBUSY if a transfer in the other direction is using the file's position. On a disk, reads
/// and writes move the same position. Each has its own exclusive use when it tries the other's, so
/// they cannot both get through.
void check_position_is_free(Descriptor& file, Offset offset, const char* call, Access other) {
  if (!offset && is_on_disk(file)) {
    const Descriptor::Use probe(&file, call, other);
  }
}

Request transfer(Call call, int fd, ConstBuffer bytes, Offset offset, std::size_t done) noexcept {
  const ConstBuffer rest = bytes.after(done);
  return {.call = call,
          .fd = fd,
          .data = rest.data(),
          .size = rest.size(),
          .offset = offset ? static_cast<std::int64_t>(*offset + done) : Request::current_position};
}

Descriptor::Kind kind_of(const struct stat& status) noexcept {
  return S_ISREG(status.st_mode) || S_ISBLK(status.st_mode) ? Descriptor::Kind::blocking
                                                            : Descriptor::Kind::other;
}

/// Takes over a newly opened descriptor, as a file on a disk or as a stream. Refuses a directory.
Descriptor::Owner own(int fd, int flags, std::string name) {
  struct stat status{};
  ::fstat(fd, &status);
  Descriptor::Owner file = Descriptor::adopt(fd, kind_of(status), std::move(name));
  if (S_ISDIR(status.st_mode)) {
    detail::throw_io_error(EISDIR, "open", file->name());
  }
  if (is_on_disk(*file) && ::fcntl(fd, F_SETFL, flags) < 0) {  // Takes O_NONBLOCK off again.
    detail::throw_io_error(errno, "open", file->name());
  }
  return file;
}

/// The body of File::read() and File::read_at().
Task<std::size_t> read_from(Descriptor* file, MutableBuffer buffer, Offset offset) {
  const Descriptor::Use use(file, "read", offset ? Access::shared : Access::exclusive_read);
  check_offset(*file, offset, "read");
  check_position_is_free(*file, offset, "read", Access::exclusive_write);
  if (is_on_disk(*file)) {
    const Request request = transfer(Call::read, use.fd(), buffer, offset, 0);
    const std::int64_t result =
        co_await detail::pass_interrupt(detail::call_on_disk(file, request));
    co_return checked(result, "read", file->name());
  }
  if (!buffer.empty()) {
    // Until a named pipe has had a writer, a read would report its end; this waits for one.
    co_await detail::pass_interrupt(detail::Readiness(file, POLLIN));
  }
  co_return co_await detail::pass_interrupt(detail::Read(file, buffer, Access::shared));
}

Task<std::int64_t> write_to_stream(Descriptor* file, ConstBuffer data) {
  try {
    const std::size_t count =
        co_await detail::pass_interrupt(detail::PipeWrite<std::size_t>(file, data, Access::shared));
    co_return static_cast<std::int64_t>(count);
  } catch (const std::system_error& error) {
    co_return std::int64_t{-error.code().value()};
  }
}

/// The body of File::write() and File::write_at(). Repeats the call until all of `data` is written.
Task<std::size_t> write_to(Descriptor* file, ConstBuffer data, Offset offset, OpenMode mode) {
  const Descriptor::Use use(file, "write", offset ? Access::shared : Access::exclusive_write);
  check_offset(*file, offset, "write");
  check_position_is_free(*file, offset, "write", Access::exclusive_read);
  if (offset && mode == OpenMode::append) {  // Linux would append, and say nothing.
    detail::throw_io_error(EINVAL, "write", file->name() + " (it was opened to append)");
  }
  std::size_t written = 0;
  while (written < data.size()) {
    const Request request = transfer(Call::write, use.fd(), data, offset, written);
    auto step = is_on_disk(*file) ? detail::call_on_disk(file, request)
                                  : write_to_stream(file, data.after(written));
    detail::Slot<std::int64_t> outcome;
    const std::exception_ptr error = co_await detail::catch_failure(step, outcome);
    if (error) {
      if (written > 0 && detail::is_interrupt(error)) {
        break;  // The caller must learn what was written. Its next await sees the interrupt.
      }
      co_await detail::FailWith(error);
    }
    const std::int64_t result = outcome.take();
    if (result <= 0) {
      throw WriteError({result == 0 ? EIO : static_cast<int>(-result), std::system_category()},
                       "write " + file->name() + " (" + std::to_string(written) + " of " +
                           std::to_string(data.size()) + " bytes were written)",
                       written);
    }
    written += static_cast<std::size_t>(result);
  }
  co_return written;
}

Task<> expect_whole(Task<std::size_t> write, std::size_t size) {
  const std::size_t written = co_await detail::pass_interrupt(write);
  if (written < size) {
    co_await detail::FailWith(detail::interrupt_error());
  }
}

Task<> flush(Descriptor* file, Call call) {
  const Descriptor::Use use(file, "sync");
  const Request request{.call = call, .fd = use.fd()};
  const std::int64_t result = co_await detail::pass_interrupt(detail::call_on_disk(file, request));
  checked(result, "sync", file->name());
}

Task<std::uint64_t> size_of(Descriptor* file) {
  const Descriptor::Use use(file, "size");
  auto call = detail::call_on_pool([fd = use.fd()] {
    struct stat status{};
    return ::fstat(fd, &status) < 0 ? -1 : status.st_size;
  });
  const std::int64_t result = co_await detail::pass_interrupt(call);
  co_return checked(result, "size", file->name());
}

Task<std::uint64_t> seek_in(Descriptor* file, std::int64_t offset, int whence) {
  const Descriptor::Use use(file, "seek", Access::exclusive_read);
  const Descriptor::Use no_writer(file, "seek", Access::exclusive_write);
  const auto seek = [&] { return ::lseek(use.fd(), offset, whence); };
  if (whence == SEEK_SET || whence == SEEK_CUR) {  // These need not ask the file system.
    const off_t position = seek();
    use.check(position);
    co_return static_cast<std::uint64_t>(position);
  }
  auto call = detail::call_on_pool(seek);
  const std::int64_t result = co_await detail::pass_interrupt(call);
  co_return checked(result, "seek", file->name());
}

Task<> truncate_to(Descriptor* file, std::uint64_t size) {
  const Descriptor::Use use(file, "truncate");
  auto call = detail::call_on_pool([&] {
    return detail::without_signals([&] { return ::ftruncate(use.fd(), static_cast<off_t>(size)); });
  });
  const std::int64_t result = co_await detail::pass_interrupt(call);
  checked(result, "truncate", file->name());
}

}  // namespace

// Opens the path without blocking the worker, and retries while another process has a lease.
Task<File> File::open(std::string path, OpenMode mode, unsigned permissions) {
  std::string name = detail::checked_name(path);
  const int flags = flags_for(mode);
  // Without O_NONBLOCK, opening a named pipe would hold a thread until the other end came.
  const Request request{.call = Call::open,
                        .fd = AT_FDCWD,
                        .data = path.c_str(),
                        .size = permissions,
                        .flags = flags | O_NONBLOCK | O_NOCTTY};
  std::int64_t result = co_await detail::pass_interrupt(detail::call_on_disk(nullptr, request));
  // EAGAIN means that another process holds a lease on the file, and has now been told to give it
  // up. The kernel has no event for that, so this loop retries with growing pauses.
  constexpr std::chrono::milliseconds longest_pause{50};
  for (std::chrono::milliseconds pause{1}; result == -EAGAIN;
       pause = std::min(2 * pause, longest_pause)) {
    co_await detail::pass_interrupt(sleep_for(pause));
    result = co_await detail::pass_interrupt(detail::call_on_disk(nullptr, request));
  }
  const int fd = detail::above_standard(static_cast<int>(checked(result, "open", name)));
  if (fd < 0) {
    detail::throw_io_error(errno, "open", name);
  }
  co_return File(own(fd, flags, std::move(name)), mode);
}

File File::adopt(int fd) {
  std::string name = "descriptor " + std::to_string(fd);
  struct stat status{};
  const int flags = ::fstat(fd, &status) == 0 ? ::fcntl(fd, F_GETFL) : -1;
  if (flags < 0 || S_ISDIR(status.st_mode)) {
    detail::throw_io_error(flags < 0 ? errno : EISDIR, "adopt", name);
  }
  const Descriptor::Kind kind = kind_of(status);
  const int wanted = kind == Descriptor::Kind::blocking ? flags & ~O_NONBLOCK : flags | O_NONBLOCK;
  if ((wanted != flags && ::fcntl(fd, F_SETFL, wanted) < 0) ||
      ::fcntl(fd, F_SETFD, FD_CLOEXEC) < 0) {
    detail::throw_io_error(errno, "adopt", name);
  }
  return {Descriptor::adopt(fd, kind, std::move(name)),
          (flags & O_APPEND) != 0 ? OpenMode::append : OpenMode::read_write};
}

// The functions below are not coroutines and keep no `this`, so the File may move while their tasks
// are pending.

Task<std::size_t> File::read(MutableBuffer buffer) { return read_from(descriptor(), buffer, {}); }

Task<std::size_t> File::read_at(MutableBuffer buffer, std::uint64_t offset) {
  return read_from(descriptor(), buffer, offset);
}

Task<std::size_t> File::write(ConstBuffer data) { return write_to(descriptor(), data, {}, mode_); }

Task<std::size_t> File::write_at(ConstBuffer data, std::uint64_t offset) {
  return write_to(descriptor(), data, offset, mode_);
}

Task<> File::write_all(ConstBuffer data) { return expect_whole(write(data), data.size()); }

Task<> File::sync() { return flush(descriptor(), Call::sync); }

Task<> File::sync_data() { return flush(descriptor(), Call::sync_data); }

Task<std::uint64_t> File::size() { return size_of(descriptor()); }

Task<std::uint64_t> File::seek(std::int64_t offset, int whence) {
  return seek_in(descriptor(), offset, whence);
}

Task<> File::truncate(std::uint64_t size) { return truncate_to(descriptor(), size); }

}  // namespace cofuture
