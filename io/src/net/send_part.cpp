// SocketControl::send_part(): sendfile(2), on the worker if the bytes are in memory, and else on
// the pool. The socket is non-blocking, so the pool's thread waits only for the disk.
#include <linux/magic.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/task/pass_through.hpp>
#include <limits>

#include "base/quiet_signals.hpp"
#include "fs/disk_call.hpp"
#include "loop/requests.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

/// Whether a read of a byte would wait for no disk. A file system that cannot answer may be a
/// remote one, so it counts as slow, unless it is tmpfs.
bool is_in_memory(int file, off_t offset) noexcept {
  char byte = 0;
  const iovec one{&byte, 1};
  if (::preadv2(file, &one, 1, offset, RWF_NOWAIT) >= 0) {
    return true;
  }
  struct statfs system{};
  return errno == EOPNOTSUPP && ::fstatfs(file, &system) == 0 && system.f_type == TMPFS_MAGIC;
}

/// The kernel cannot say whether a whole range is cached, so its two ends stand for it.
bool is_in_memory(int file, off_t offset, std::size_t size) noexcept {
  return is_in_memory(file, offset) && is_in_memory(file, offset + static_cast<off_t>(size) - 1);
}

}  // namespace

Task<std::size_t> SocketControl::send_part(const File& file, std::uint64_t offset,
                                           std::uint64_t count) const {
  const auto size = static_cast<std::size_t>(std::min<std::uint64_t>(count, largest_transfer));
  constexpr std::uint64_t last_offset = std::numeric_limits<off_t>::max() - largest_transfer;
  if (socket_ == nullptr || size == 0 || offset > last_offset) {
    co_return 0U;
  }
  current_backend();  // Throws off a worker.
  const Descriptor::Use source(file.descriptor(), "read");
  const Descriptor::Use use(socket_, "write", Access::exclusive_write);
  if (is_simulated(use.fd())) {
    co_return 0U;
  }
  const auto send = [&] {
    auto position = static_cast<off_t>(offset);
    return without_signals([&] { return ::sendfile(use.fd(), source.fd(), &position, size); });
  };
  const bool is_quick = is_in_memory(source.fd(), static_cast<off_t>(offset), size);
  while (true) {
    std::int64_t sent = 0;
    if (is_quick) {
      sent = send();
      sent = sent < 0 ? -errno : sent;
    } else {
      auto call = call_on_pool(send);
      sent = co_await detail::pass_interrupt(call);
    }
    if (sent >= 0) {
      co_return static_cast<std::size_t>(sent);
    }
    if (sent == -EINVAL || sent == -ENOSYS || sent == -ESPIPE || sent == -EBADF || sent == -EIO) {
      co_return 0U;  // The fault is the file's, and a plain read will work or say why not.
    }
    if (sent != -EAGAIN && sent != -EINTR) {
      throw_io_error(static_cast<int>(-sent), "write", socket_->name());
    }
    co_await detail::pass_interrupt(Readiness(socket_, POLLOUT));
  }
}

}  // namespace cofuture::detail
