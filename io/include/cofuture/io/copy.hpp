#pragma once

#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture {

/// Writes the rest of `from` to `to`, and yields the count. The call closes neither stream, and
/// resumes on the caller's executor. After an interrupt or an error, the bytes that were not
/// written are still in `from`, so another copy() can go on.
template <WritableStream To>
Task<std::uint64_t> copy(BufferedReader& from, To& to) {
  std::uint64_t copied = 0;
  for (;;) {
    if (from.buffered().empty()) {
      const std::size_t added = co_await detail::pass_interrupt(from.fill());
      if (added == 0) {
        co_return copied;
      }
    }
    const ConstBuffer data = from.buffered();
    const std::size_t count = co_await detail::pass_interrupt(to.write(data));
    if (count == 0) {
      detail::throw_write_stalled(copied, copied + data.size());
    }
    from.consume(count);
    copied += count;
  }
}

/// Writes the rest of any stream to `to`, and yields the count. This overload has a buffer of its
/// own, and the bytes in that buffer are lost if the copy ends early.
///
/// ```cpp
/// cofuture::Task<> send_file(cofuture::File& file, cofuture::TcpStream& peer) {
///   const std::uint64_t sent = co_await cofuture::copy(file, peer);
///   std::cout << sent << " bytes\n";
/// }
/// ```
template <ReadableStream From, WritableStream To>
Task<std::uint64_t> copy(From& from, To& to) {
  constexpr std::size_t capacity = std::size_t{32} * 1024;
  BufferedReader reader(from, capacity);
  co_return co_await detail::pass_interrupt(cofuture::copy(reader, to));
}

}  // namespace cofuture
