#pragma once

#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture {

/// Writes all that is left in `from` to `to`, and returns the count. It closes neither, and resumes
/// on the caller's executor. After an interrupt or an error, what was not written is still in
/// `from`, so that another copy() can go on.
template <WritableStream To>
Task<std::uint64_t> copy(BufferedReader& from, To& to) {
  std::uint64_t copied = 0;
  for (;;) {
    if (from.buffered().empty()) {
      const std::size_t added = co_await from.fill();
      if (added == 0) {
        co_return copied;
      }
    }
    const ConstBuffer data = from.buffered();
    const std::size_t count = co_await to.write(data);
    if (count == 0) {
      detail::throw_write_stalled(copied, copied + data.size());
    }
    from.consume(count);
    copied += count;
  }
}

/// The same through a buffer of its own. What that holds is dropped if the copy ends early.
template <ReadableStream From, WritableStream To>
Task<std::uint64_t> copy(From& from, To& to) {
  constexpr std::size_t capacity = std::size_t{32} * 1024;
  BufferedReader reader(from, capacity);
  co_return co_await cofuture::copy(reader, to);
}

}  // namespace cofuture
