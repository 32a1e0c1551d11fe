// A file on a disk is a blocking descriptor, whose calls go through call_on_disk(). A pipe or a
// device is non-blocking, and is waited for as any pipe is, so that it can be interrupted.
#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <cofuture/io/detail/pipe_write.hpp>
#include <cofuture/io/detail/transfers.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/readiness.hpp>
#include <limits>
#include <optional>
#include <stdexcept>

#include "disk_call.hpp"
#include "quote.hpp"

namespace cofuture {
namespace {

using detail::Access;
using detail::Call;
using detail::Descriptor;
using detail::Request;

/// None stands for the file's own position.
using Offset = std::optional<std::uint64_t>;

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

/// The kernel would take the largest offsets for negative ones, and a ring would ignore any on a
/// pipe.
void check_offset(const Descriptor& file, Offset offset, const char* call) {
  if (offset && !is_on_disk(file)) {
    detail::throw_io_error(ESPIPE, call, file.name());
  }
  if (offset > std::uint64_t{std::numeric_limits<std::int64_t>::max()}) {
    detail::throw_io_error(EINVAL, call, file.name() + " (the offset is too large)");
  }
}

/// On a disk, reads and writes move one position. Each holds its own claim when it tries the
/// other's, so they cannot both get through.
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

/// Refuses a directory, and tells a file on a disk from a stream.
Descriptor::Owner own(int fd, int flags, std::string name) {
  struct stat status{};
  const bool on_disk =
      ::fstat(fd, &status) == 0 && (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode));
  const auto kind = on_disk ? Descriptor::Kind::blocking : Descriptor::Kind::other;
  Descriptor::Owner file = Descriptor::adopt(fd, kind, std::move(name));
  if (S_ISDIR(status.st_mode)) {
    detail::throw_io_error(EISDIR, "open", file->name());
  }
  if (on_disk && ::fcntl(fd, F_SETFL, flags) < 0) {  // Takes O_NONBLOCK off again.
    detail::throw_io_error(errno, "open", file->name());
  }
  return file;
}

Task<std::size_t> read_from(Descriptor* file, MutableBuffer buffer, Offset offset) {
  const Descriptor::Use use(file, "read", offset ? Access::shared : Access::read);
  check_offset(*file, offset, "read");
  check_position_is_free(*file, offset, "read", Access::write);
  if (is_on_disk(*file)) {
    const Request request = transfer(Call::read, use.fd(), buffer, offset, 0);
    const std::int64_t result = co_await detail::call_on_disk(file, request);
    co_return checked(result, "read", file->name());
  }
  if (!buffer.empty()) {
    // Until a named pipe has had a writer, a read would report its end; this waits for one.
    co_await detail::Readiness(file, POLLIN);
  }
  co_return co_await detail::Read(file, buffer, Access::shared);
}

Task<std::int64_t> write_to_stream(Descriptor* file, ConstBuffer data) {
  try {
    const std::size_t count = co_await detail::PipeWrite<std::size_t>(file, data, Access::shared);
    co_return static_cast<std::int64_t>(count);
  } catch (const std::system_error& error) {
    co_return std::int64_t{-error.code().value()};
  }
}

Task<std::size_t> write_to(Descriptor* file, ConstBuffer data, Offset offset, OpenMode mode) {
  const Descriptor::Use use(file, "write", offset ? Access::shared : Access::write);
  check_offset(*file, offset, "write");
  check_position_is_free(*file, offset, "write", Access::read);
  if (offset && mode == OpenMode::append) {  // Linux would append, and say nothing.
    detail::throw_io_error(EINVAL, "write", file->name() + " (it was opened to append)");
  }
  std::size_t written = 0;
  try {
    while (written < data.size()) {
      const Request request = transfer(Call::write, use.fd(), data, offset, written);
      auto step = is_on_disk(*file) ? detail::call_on_disk(file, request)
                                    : write_to_stream(file, data.after(written));
      const std::int64_t result = co_await step;
      if (result <= 0) {
        throw WriteError({result == 0 ? EIO : static_cast<int>(-result), std::system_category()},
                         "write " + file->name() + " (" + std::to_string(written) + " of " +
                             std::to_string(data.size()) + " bytes were written)",
                         written);
      }
      written += static_cast<std::size_t>(result);
    }
  } catch (const InterruptedError&) {
    if (written == 0) {
      throw;
    }
  }
  co_return written;
}

Task<> expect_whole(Task<std::size_t> write, std::size_t size) {
  const std::size_t written = co_await write;
  if (written < size) {
    detail::throw_interrupted();
  }
}

Task<> flush(Descriptor* file, Call call) {
  const Descriptor::Use use(file, "sync");
  const Request request{.call = call, .fd = use.fd()};
  const std::int64_t result = co_await detail::call_on_disk(file, request);
  checked(result, "sync", file->name());
}

Task<std::uint64_t> size_of(Descriptor* file) {
  const Descriptor::Use use(file, "size");
  auto call = detail::call_on_pool([fd = use.fd()] {
    struct stat status{};
    return ::fstat(fd, &status) < 0 ? -1 : status.st_size;
  });
  const std::int64_t result = co_await call;
  co_return checked(result, "size", file->name());
}

}  // namespace

Task<File> File::open(std::string path, OpenMode mode, unsigned permissions) {
  std::string name = detail::quote(path);
  if (path.find('\0') != std::string::npos) {
    throw std::invalid_argument("invalid path " + name + ": it holds a NUL");
  }
  const int flags = flags_for(mode);
  // Without O_NONBLOCK, opening a named pipe would hold a thread until the other end came.
  const Request request{.call = Call::open,
                        .fd = AT_FDCWD,
                        .data = path.c_str(),
                        .size = permissions,
                        .flags = flags | O_NONBLOCK | O_NOCTTY};
  const std::int64_t result = co_await detail::call_on_disk(nullptr, request);
  const auto fd = static_cast<int>(checked(result, "open", name));
  co_return File(own(fd, flags, std::move(name)), mode);
}

// These are no coroutines themselves, so that the File may move while their tasks are pending.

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

}  // namespace cofuture
