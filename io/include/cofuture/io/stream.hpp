#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/task/detail/awaitable.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>

namespace cofuture {
namespace detail {

template <class A>
concept YieldsCount = Awaitable<A> && std::convertible_to<AwaitValue<A>, std::size_t>;

/// Throws the std::system_error for a stream that accepted no byte and gave no reason.
[[noreturn]] void throw_write_stalled(std::size_t written, std::size_t wanted);

/// Throws the std::system_error for a stream that ended inside a read_exact().
[[noreturn]] void throw_end_of_stream(std::size_t received, std::size_t wanted);

}  // namespace detail

/// `co_await stream.read(buffer)` fills the start of the buffer and yields the count: at least 1,
/// or 0 at the end of the stream. If it throws, an interrupt included, it has taken no byte.
template <class S>
concept ReadableStream = requires(S& stream, MutableBuffer buffer) {
  { stream.read(buffer) } -> detail::YieldsCount;
};

/// `co_await stream.write(data)` takes the start of the data and yields the count, at least 1.
template <class S>
concept WritableStream = requires(S& stream, ConstBuffer data) {
  { stream.write(data) } -> detail::YieldsCount;
};

/// What sockets, files and TLS have in common, and all that a mock needs.
template <class S>
concept Stream = ReadableStream<S> && WritableStream<S>;

/// Writes all of `data` to any stream. After an interrupt or an error, a part may have been
/// written. Resumes on the caller's executor.
template <WritableStream S>
Task<> write_all(S& stream, ConstBuffer data) {
  for (std::size_t written = 0; written < data.size();) {
    const std::size_t count = co_await stream.write(data.after(written));
    if (count == 0) {
      detail::throw_write_stalled(written, data.size());
    }
    written += count;
  }
}

}  // namespace cofuture
