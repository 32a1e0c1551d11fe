// Parser: one HTTP/1 message, on Boost.Beast's parser. It does no I/O.
//
// Beast accepts some framings that a proxy in front could read in another way, so this class
// refuses those as well (RFC 9112, sections 5.2 and 6).
#pragma once

#include <cofuture/http/detail/buffer.hpp>
#include <cofuture/http/headers.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

namespace cofuture::http::detail {

/// A message's first line and headers.
struct Head {
  std::string_view method() const noexcept { return line.text().substr(0, method_size); }
  std::string_view target() const noexcept { return line.text().substr(method_size); }

  Buffer line;  // A request's method, and then its target.
  std::size_t method_size = 0;
  Headers headers;
  int status = 0;
  bool is_http_1_0 = false;
  bool keep_alive = false;
  bool expects_continue = false;
};

enum class Expected { request, response, response_to_head };

/// Every call throws a MessageError for bad input, and none may follow that.
class Parser : public cofuture::detail::CacheAllocated {
 public:
  struct Step {
    std::size_t used = 0;      // Bytes of the input. With 0, more input or more room is needed.
    std::size_t produced = 0;  // Bytes of the body.
  };

  static std::unique_ptr<Parser> make(Expected expected);
  virtual ~Parser() = default;

  /// Parses a whole head, which ends with its empty line.
  virtual void parse_head(std::string_view text, Head& head) = 0;

  /// Takes one step through the body: over a chunk's header, or over bytes that go to `into`.
  virtual Step parse_body(std::string_view input, MutableBuffer into) = 0;

  /// Says that the connection has ended, which ends only a body that has no other framing.
  virtual void end_input() = 0;

  virtual bool is_complete() const noexcept = 0;

  /// How much of the body has yet to be parsed, if the head gave its size.
  virtual std::optional<std::uint64_t> remaining() const noexcept = 0;
};

}  // namespace cofuture::http::detail
