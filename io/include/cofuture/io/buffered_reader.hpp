#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture {

/// Reads lines, delimited records and exact counts from any stream. The stream must outlive the
/// reader.
///
/// A call that throws takes no bytes, whether the cause is an interrupt, a limit or the stream's
/// error. What has arrived stays in buffered(), and the next call goes on from there. A call throws
/// a std::system_error with `message_size` as soon as its input is certain to exceed its `limit`.
///
/// Every call resumes on the caller's executor. One task may read at a time, and a second task gets
/// `device_or_resource_busy`.
///
/// ```cpp
/// cofuture::Task<> print_lines(cofuture::TcpStream& peer) {
///   cofuture::BufferedReader reader(peer);
///   for (;;) {
///     const std::optional<std::string> line = co_await reader.read_line();
///     if (!line) {
///       break;
///     }
///     std::cout << *line << '\n';
///   }
/// }
/// ```
class BufferedReader {
 public:
  /// The buffer's first size in bytes, unless the constructor is given another.
  static constexpr std::size_t default_capacity = std::size_t{8} * 1024;

  /// The longest line or record in bytes, unless the call is given another limit.
  static constexpr std::size_t default_limit = std::size_t{64} * 1024;

  /// Makes a reader of `stream`. The first read allocates a buffer of `capacity` bytes, and the
  /// buffer grows only to hold one record.
  template <ReadableStream S>
    requires(!std::same_as<S, BufferedReader>)
  explicit BufferedReader(S& stream, std::size_t capacity = default_capacity) noexcept
      : stream_(std::addressof(stream)), read_stream_(&read_from<S>), first_capacity_(capacity) {}

  BufferedReader(const BufferedReader&) = delete;
  BufferedReader& operator=(const BufferedReader&) = delete;

  /// Yields the next line, of at most `limit` bytes, without its LF or CRLF. The last line needs no
  /// line break. At the end of the stream the call yields std::nullopt.
  Task<std::optional<std::string>> read_line(std::size_t limit = default_limit);

  /// Yields the next record: at most `limit` bytes, and the delimiter after them. Only the stream's
  /// last record can lack the delimiter. At the end of the stream the call yields std::nullopt. An
  /// empty delimiter is a std::invalid_argument.
  Task<std::optional<std::string>> read_until(std::string delimiter,
                                              std::size_t limit = default_limit);

  /// Yields exactly `count` bytes, and allocates memory only as they arrive. Throws a
  /// std::system_error if the stream ends first.
  Task<std::string> read_exact(std::size_t count);

  /// Fills `buffer`. Throws a std::system_error if the stream ends first.
  Task<> read_exact(MutableBuffer buffer);

  /// Yields the rest of the stream, which may be at most `limit` bytes long.
  Task<std::string> read_to_end(std::size_t limit);

  /// Moves buffered bytes to `buffer`, after reading the stream once if there are none. Yields the
  /// count, which is 0 at the end of the stream.
  Task<std::size_t> read(MutableBuffer buffer);

  /// Drops the UTF-8 byte-order mark that some editors write at the start of a text file. A mark of
  /// UTF-16 or UTF-32 is a std::system_error with `illegal_byte_sequence`.
  Task<> skip_byte_order_mark();

  /// Reads the stream once. Yields how many bytes were added to buffered(), or 0 at the end.
  Task<std::size_t> fill();

  /// The bytes that have been read and not yet taken. The view is valid until the next read.
  std::string_view buffered() const noexcept { return {bytes_.get() + begin_, end_ - begin_}; }

  /// Drops the first `count` buffered bytes. Throws std::out_of_range if there are fewer.
  void consume(std::size_t count);

 private:
  template <ReadableStream S>
  static Task<std::size_t> read_from(void* stream, MutableBuffer buffer) {
    co_return co_await detail::pass_interrupt(static_cast<S*>(stream)->read(buffer));
  }

  Task<std::size_t> read_once(MutableBuffer buffer);
  Task<std::size_t> read_more();
  Task<> require(std::size_t count);
  void make_room();
  std::string take(std::size_t count);
  std::optional<std::string> take_last();

  void* stream_;
  Task<std::size_t> (*read_stream_)(void*, MutableBuffer);
  std::size_t first_capacity_;
  std::unique_ptr<char[]> bytes_;  // NOLINT(*-avoid-c-arrays): a vector would zero it.
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  // The stream has ended, but the caller has not been told. A terminal reports its end only once.
  bool end_unreported_ = false;
  detail::Atomic<bool> busy_{false};
};

}  // namespace cofuture
