// The concepts that say what a stream is, so that code can work on sockets, files and TLS alike.
#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>

namespace cofuture {
namespace constraints {

/// An awaitable whose result converts to std::size_t, as a stream's read() and write() return.
template <class A>
concept YieldsCount = Awaitable<A> && std::convertible_to<detail::AwaitValue<A>, std::size_t>;

}  // namespace constraints

namespace detail {

/// Throws the std::system_error for a stream that accepted no byte and gave no reason.
[[noreturn]] void throw_write_stalled(std::size_t written, std::size_t wanted);

/// Throws the std::system_error for a stream that ended inside a read_exact().
[[noreturn]] void throw_end_of_stream(std::size_t received, std::size_t wanted);

}  // namespace detail

/// A stream that can be read. `co_await stream.read(buffer)` fills the start of the buffer and
/// yields the count: at least 1, or 0 at the end of the stream. A read that throws, even for an
/// interrupt, has taken no byte.
template <class S>
concept ReadableStream = requires(S& stream, MutableBuffer buffer) {
  { stream.read(buffer) } -> constraints::YieldsCount;
};

/// A stream that can be written. `co_await stream.write(data)` takes the start of the data and
/// yields the count, which is at least 1.
template <class S>
concept WritableStream = requires(S& stream, ConstBuffer data) {
  { stream.write(data) } -> constraints::YieldsCount;
};

/// A stream that can be read and written. This is what sockets, files and TLS have in common, and
/// all that a mock needs.
///
/// ```cpp
/// struct NullStream {
///   cofuture::Task<std::size_t> read(cofuture::MutableBuffer) { co_return 0U; }
///   cofuture::Task<std::size_t> write(cofuture::ConstBuffer data) { co_return data.size(); }
/// };
/// static_assert(cofuture::Stream<NullStream>);
/// ```
template <class S>
concept Stream = ReadableStream<S> && WritableStream<S>;

/// Writes all of `data` to any stream. After an interrupt or an error, a part may have been
/// written. Resumes on the caller's executor.
///
/// ```cpp
/// template <cofuture::WritableStream S>
/// cofuture::Task<> say_goodbye(S& stream) {
///   co_await cofuture::write_all(stream, "goodbye\n");
/// }
/// ```
template <WritableStream S>
Task<> write_all(S& stream, ConstBuffer data) {
  for (std::size_t written = 0; written < data.size();) {
    const std::size_t count = co_await detail::pass_interrupt(stream.write(data.after(written)));
    if (count == 0) {
      detail::throw_write_stalled(written, data.size());
    }
    written += count;
  }
}

}  // namespace cofuture
