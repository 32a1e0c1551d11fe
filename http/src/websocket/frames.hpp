// WebSocket's frames (RFC 6455, section 5), with no I/O.
//
// This is not wslay, for three reasons. wslay reads ahead and answers a Close by itself, so the
// reply to a message that came just before could not be sent. It holds 8 KiB for each idle socket.
// And it unmasks a byte at a time.
#pragma once

#include <array>
#include <boost/beast/websocket/detail/utf8_checker.hpp>
#include <cofuture/http/detail/buffer.hpp>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "wire/input.hpp"

namespace cofuture::http::detail {

/// A client masks what it sends, and a server does not.
enum class Side : bool { client, server };

enum class Opcode : std::uint8_t {
  continuation = 0,
  text = 1,
  binary = 2,
  close = 8,
  ping = 9,
  pong = 10,
};

namespace close_code {
inline constexpr int normal = 1000;
inline constexpr int going_away = 1001;
inline constexpr int protocol_error = 1002;
inline constexpr int none_given = 1005;
inline constexpr int connection_lost = 1006;
inline constexpr int not_utf8 = 1007;
inline constexpr int too_large = 1009;
inline constexpr int internal_error = 1011;
}  // namespace close_code

inline constexpr std::size_t largest_control_frame = 125;

bool may_be_sent(int code) noexcept;
bool is_utf8(std::string_view text) noexcept;
void fill_at_random(MutableBuffer bytes);

/// Appends one frame that is a whole message, as `side` sends it.
void append_frame(Buffer& output, Side side, Opcode opcode, std::string_view payload);

/// The payload of a Close. It is empty for `none_given`.
std::string close_payload(int code, std::string_view reason);

/// What the peer has said: a whole message, or a control frame. A fault of the peer's is given
/// as a Close, with the code that names the fault.
struct Incoming {
  Opcode opcode;
  std::string payload;  // For a Close, the reason.
  int code = 0;         // For a Close.
};

/// Joins frames into messages. It takes payload as it comes, so memory grows only with real bytes.
class FrameReader {
 public:
  FrameReader(Side side, std::size_t max_message_size) noexcept
      : side_(side), max_message_size_(max_message_size) {}

  /// Consumes input up to the end of the next message or control frame, or returns nothing if more
  /// must come first. No call may follow a Close.
  std::optional<Incoming> next(Input& input);

  /// Whether a frame has begun, so that more bytes are on their way.
  bool is_inside_frame() const noexcept { return frame_.has_value(); }

 private:
  struct Frame {
    Opcode opcode;
    bool is_last;
    std::uint64_t left;
    std::array<char, 4> mask;  // Rotated so that its first byte is for the next of the payload.
  };

  /// These return 0, or the code for a fault.
  int begin_frame(Input& input);
  int take_payload(Input& input);

  std::optional<Incoming> end_frame();

  Side side_;
  std::size_t max_message_size_;
  std::optional<Frame> frame_;
  std::optional<Opcode> kind_;  // Text or binary, while a message is unfinished.
  std::string message_;
  std::string control_;
  boost::beast::websocket::detail::utf8_checker utf8_;
};

}  // namespace cofuture::http::detail
