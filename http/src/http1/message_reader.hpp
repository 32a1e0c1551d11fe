#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/task.hpp>
#include <exception>
#include <memory>
#include <string>

#include "http1/parser.hpp"
#include "wire/wire.hpp"

namespace cofuture::http::detail {

/// Reads one message from a wire: a server's request, or a client's reply. All the state is in this
/// object, so an interrupt loses nothing. After any other failure, each read throws that failure.
class MessageReader {
 public:
  static constexpr const char* second_reader = "HTTP: another task is reading this body";

  /// `stall` is how long a read of the body waits for the next bytes.
  MessageReader(Wire& wire, Expected expected, std::size_t max_header_size, Nanoseconds stall)
      : wire_(wire),
        parser_(Parser::make(expected)),
        max_header_size_(max_header_size),
        stall_(stall) {}

  /// Parses the head if all of it has come, and returns whether it has.
  bool try_head();
  Task<> read_head(Deadline limit);
  Head& head() noexcept { return head_; }
  const Head& head() const noexcept { return head_; }

  /// Whether the wire holds no more of this message.
  bool is_complete() const noexcept { return parser_->is_complete(); }
  std::uint64_t known_remainder() const noexcept {
    return is_complete() ? 0 : parser_->remaining().value_or(0);
  }

  /// Throws Errc::too_large if the body is known to be over `limit`.
  void check_size(std::size_t limit);

  Task<std::size_t> read(MutableBuffer buffer);
  Task<std::string> read_all(std::size_t limit);

  /// Drops the rest of the body. Yields false if that is more than `limit` bytes.
  Task<bool> skip_rest(std::size_t limit);

  /// If a read has failed, the status that a server answers with, and otherwise 0.
  int failure_status() const noexcept { return failure_status_; }

 private:
  std::size_t find_end_of_head();
  std::size_t parse_buffered(MutableBuffer buffer);
  Task<std::size_t> read_from_wire(MutableBuffer buffer);
  [[noreturn]] void fail_with_current_exception();

  Wire& wire_;
  std::unique_ptr<Parser> parser_;
  Head head_;
  std::size_t max_header_size_;
  Nanoseconds stall_;
  std::size_t searched_ = 0;  // The end of the head does not begin before this.
  Buffer put_back_;           // What an unfinished read_all() had taken.
  std::exception_ptr failure_;
  int failure_status_ = 0;
  bool was_read_whole_ = false;
  core::Atomic<bool> reading_{false};
};

/// Drops the empty lines that may come before a request (RFC 9112, section 2.2).
void skip_empty_lines(Input& input) noexcept;

}  // namespace cofuture::http::detail
