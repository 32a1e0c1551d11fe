#pragma once

#include <algorithm>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/task/yield.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace cofuture {

/// Writes `count` bytes of `file` from `offset` on to `stream`, and yields how many it wrote. To a
/// TCP or Unix socket they go without a copy through user space. The file's position stays as it
/// is.
///
/// The result is less than `count` only if the file ends first. After an interrupt or an error, a
/// part may have been written. The call resumes on a worker.
///
/// ```cpp
/// cofuture::Task<> send_whole(cofuture::TcpStream& peer, std::string path) {
///   cofuture::File file = co_await cofuture::File::open(path);
///   co_await cofuture::send_file(peer, file);
/// }
/// ```
template <WritableStream S>
Task<std::uint64_t> send_file(S& stream, File& file, std::uint64_t offset = 0,
                              std::uint64_t count = UINT64_MAX) {
  constexpr std::uint64_t largest_copy = std::uint64_t{64} * 1024;
  std::uint64_t sent = 0;
  if constexpr (std::derived_from<S, SocketStreamBase>) {
    const detail::SocketControl socket(stream);
    while (sent < count) {
      if (sent > 0) {
        // A peer that keeps up would otherwise never make this task wait.
        co_await detail::pass_interrupt(yield());
      }
      const std::size_t step =
          co_await detail::pass_interrupt(socket.send_part(file, offset + sent, count - sent));
      if (step == 0) {
        break;
      }
      sent += step;
    }
  }
  std::vector<std::byte> buffer(static_cast<std::size_t>(std::min(count - sent, largest_copy)));
  while (sent < count) {
    const MutableBuffer room = MutableBuffer(buffer).first(std::min(count - sent, largest_copy));
    const std::size_t size = co_await detail::pass_interrupt(file.read_at(room, offset + sent));
    if (size == 0) {
      break;
    }
    for (ConstBuffer rest = room.first(size); !rest.empty();) {
      const std::size_t step = co_await detail::pass_interrupt(stream.write(rest));
      if (step == 0) {
        detail::throw_write_stalled(sent, sent + rest.size());
      }
      rest = rest.after(step);
      sent += step;
    }
  }
  co_return sent;
}

}  // namespace cofuture
