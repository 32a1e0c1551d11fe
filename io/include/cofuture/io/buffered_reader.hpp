#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture {

/// Reads lines, delimited records and exact counts from any stream, which must outlive it.
///
/// A call that throws, be it for an interrupt, a limit or the stream's error, takes nothing: what
/// has arrived stays in buffered(), and the next call goes on from there. Input past a call's
/// `limit` is a std::system_error with `message_size`, as soon as that is certain. Calls resume on
/// the caller's executor. One task may read at a time; a second gets `device_or_resource_busy`.
class BufferedReader {
 public:
  static constexpr std::size_t default_capacity = std::size_t{8} * 1024;
  static constexpr std::size_t default_limit = std::size_t{64} * 1024;

  /// The buffer is allocated by the first read, and grows only to hold one record.
  template <ReadableStream S>
    requires(!std::same_as<S, BufferedReader>)
  explicit BufferedReader(S& stream, std::size_t capacity = default_capacity) noexcept
      : stream_(std::addressof(stream)), read_stream_(&read_from<S>), first_capacity_(capacity) {}

  BufferedReader(const BufferedReader&) = delete;
  BufferedReader& operator=(const BufferedReader&) = delete;

  /// The next line, of at most `limit` bytes, without its LF or CRLF. The last line needs neither.
  /// Empty at the end of the stream.
  Task<std::optional<std::string>> read_line(std::size_t limit = default_limit);

  /// At most `limit` bytes and the delimiter after them, which only the stream's last record can
  /// lack. Empty at the end of the stream. An empty delimiter is a std::invalid_argument.
  Task<std::optional<std::string>> read_until(std::string delimiter,
                                              std::size_t limit = default_limit);

  /// Exactly `count` bytes; memory is taken as they arrive. If the stream ends first, it is a
  /// std::system_error.
  Task<std::string> read_exact(std::size_t count);
  Task<> read_exact(MutableBuffer buffer);

  /// All that is left, if that is at most `limit` bytes.
  Task<std::string> read_to_end(std::size_t limit);

  /// What is buffered, or else what one read of the stream gives; 0 at the end.
  Task<std::size_t> read(MutableBuffer buffer);

  /// For the start of a text file: drops the UTF-8 byte-order mark that some editors write. A mark
  /// of UTF-16 or UTF-32 is a std::system_error with `illegal_byte_sequence`.
  Task<> skip_byte_order_mark();

  /// Reads the stream once, and returns how much that added to buffered(): 0 at the end.
  Task<std::size_t> fill();

  /// What has been read and not yet taken. It is valid until the next read.
  std::string_view buffered() const noexcept { return {bytes_.get() + begin_, end_ - begin_}; }

  /// Drops the first `count` buffered bytes. More than there are is a std::out_of_range.
  void consume(std::size_t count);

 private:
  template <ReadableStream S>
  static Task<std::size_t> read_from(void* stream, MutableBuffer buffer) {
    co_return co_await static_cast<S*>(stream)->read(buffer);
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
  bool end_unreported_ = false;  // A terminal says only once that its input has ended.
  detail::Atomic<bool> busy_{false};
};

}  // namespace cofuture
