#include "websocket/frames.hpp"

#include <sys/random.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cstring>
#include <system_error>

namespace cofuture::http::detail {
namespace {

// The bits of a frame's first two bytes.
constexpr unsigned last_bit = 0x80;
constexpr unsigned reserved_bits = 0x70;
constexpr unsigned opcode_bits = 0x0f;
constexpr unsigned mask_bit = 0x80;
constexpr unsigned size_bits = 0x7f;
constexpr unsigned size_follows_in_2_bytes = 126;
constexpr unsigned size_follows_in_8_bytes = 127;

bool is_control_frame(Opcode opcode) noexcept { return opcode >= Opcode::close; }

std::uint64_t read_big_endian(std::string_view bytes) noexcept {
  std::uint64_t number = 0;
  for (const char byte : bytes) {
    number = number << 8U | static_cast<unsigned char>(byte);
  }
  return number;
}

void append_big_endian(std::string& bytes, std::uint64_t number, unsigned size) {
  for (unsigned shift = 8 * size; shift > 0; shift -= 8) {
    bytes += static_cast<char>(number >> (shift - 8));
  }
}

/// Masks or unmasks, eight bytes at a time.
void apply_mask(char* bytes, std::size_t size, const std::array<char, 4>& mask) noexcept {
  std::uint32_t half = 0;
  std::memcpy(&half, mask.data(), sizeof half);
  const std::uint64_t wide = std::uint64_t{half} << 32U | half;
  std::size_t at = 0;
  for (std::uint64_t word = 0; size - at >= sizeof word; at += sizeof word) {
    std::memcpy(&word, bytes + at, sizeof word);
    word ^= wide;
    std::memcpy(bytes + at, &word, sizeof word);
  }
  for (; at < size; ++at) {
    bytes[at] = static_cast<char>(bytes[at] ^ mask[at % mask.size()]);
  }
}

const std::uint8_t* as_octets(const char* bytes) noexcept {
  return reinterpret_cast<const std::uint8_t*>(bytes);
}

Incoming fault(int code) { return {Opcode::close, {}, code}; }

Incoming parse_close(std::string_view payload) {
  if (payload.empty()) {
    return {Opcode::close, {}, close_code::none_given};
  }
  const auto code = static_cast<int>(read_big_endian(payload.substr(0, 2)));
  if (!may_be_sent(code)) {  // Nor may a payload of one byte, which gives a code below 256.
    return fault(close_code::protocol_error);
  }
  const std::string_view reason = payload.substr(2);
  return is_utf8(reason) ? Incoming{Opcode::close, std::string(reason), code}
                         : fault(close_code::not_utf8);
}

}  // namespace

bool may_be_sent(int code) noexcept {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) ||
         (code >= 3000 && code <= 4999);
}

bool is_utf8(std::string_view text) noexcept {
  boost::beast::websocket::detail::utf8_checker checker;
  return text.empty() || (checker.write(as_octets(&text.front()), text.size()) && checker.finish());
}

void fill_at_random(MutableBuffer bytes) {
  if (cofuture::detail::Simulation* world = cofuture::detail::thread_state().simulation) {
    world->fill_at_random({bytes.data(), bytes.size()});
    return;
  }
  while (::getrandom(bytes.data(), bytes.size(), 0) < 0) {  // Up to 256 bytes come whole.
    if (errno != EINTR) {
      throw std::system_error(errno, std::system_category(), "getrandom");
    }
  }
}

void append_frame(Buffer& output, Side side, Opcode opcode, std::string_view payload) {
  const std::size_t size = payload.size();
  const unsigned size_bytes = size < size_follows_in_2_bytes ? 0 : size <= 0xffff ? 2 : 8;
  const std::size_t size_field = size_bytes == 0   ? size
                                 : size_bytes == 2 ? size_follows_in_2_bytes
                                                   : size_follows_in_8_bytes;
  std::string header;
  header += static_cast<char>(last_bit | static_cast<unsigned>(opcode));
  header += static_cast<char>((side == Side::client ? mask_bit : 0) | size_field);
  append_big_endian(header, size, size_bytes);
  if (side == Side::server) {
    output.append(header, payload);
    return;
  }
  std::array<char, 4> mask{};
  fill_at_random(mask);
  output.append(header, std::string_view(mask.data(), mask.size()), payload);
  apply_mask(output.data() + output.size() - size, size, mask);
}

std::string close_payload(int code, std::string_view reason) {
  std::string payload;
  if (code != close_code::none_given) {
    append_big_endian(payload, static_cast<unsigned>(code), 2);
    payload += reason;
  }
  return payload;
}

/// Sets `frame_` if the whole header has come.
int FrameReader::begin_frame(Input& input) {
  const std::string_view text = input.text();
  if (text.size() < 2) {
    return 0;
  }
  const unsigned first = static_cast<unsigned char>(text[0]);
  const unsigned second = static_cast<unsigned char>(text[1]);
  Frame frame{
      static_cast<Opcode>(first & opcode_bits), (first & last_bit) != 0, second & size_bits, {}};
  const bool is_masked = (second & mask_bit) != 0;
  const bool fits_here =
      is_control_frame(frame.opcode)
          ? frame.opcode <= Opcode::pong && frame.is_last && frame.left <= largest_control_frame
          : frame.opcode <= Opcode::binary &&
                (frame.opcode == Opcode::continuation) == kind_.has_value();
  if (!fits_here || (first & reserved_bits) != 0 || is_masked != (side_ == Side::server)) {
    return close_code::protocol_error;
  }

  const std::size_t size_bytes = frame.left == size_follows_in_8_bytes   ? 8
                                 : frame.left == size_follows_in_2_bytes ? 2
                                                                         : 0;
  const std::size_t mask_bytes = is_masked ? frame.mask.size() : 0;
  if (text.size() < 2 + size_bytes + mask_bytes) {
    return 0;
  }
  if (size_bytes > 0) {
    frame.left = read_big_endian(text.substr(2, size_bytes));
  }
  if (frame.left >> 63U != 0) {
    return close_code::protocol_error;
  }
  if (!is_control_frame(frame.opcode)) {
    if (frame.left > max_message_size_ - message_.size()) {
      return close_code::too_large;
    }
    kind_ = kind_.value_or(frame.opcode);
  }
  text.copy(frame.mask.data(), mask_bytes, 2 + size_bytes);
  input.consume(2 + size_bytes + mask_bytes);
  frame_ = frame;
  return 0;
}

int FrameReader::take_payload(Input& input) {
  Frame& frame = *frame_;
  std::string& payload = is_control_frame(frame.opcode) ? control_ : message_;
  const auto count =
      static_cast<std::size_t>(std::min<std::uint64_t>(frame.left, input.text().size()));
  payload.append(input.text().substr(0, count));
  input.consume(count);
  frame.left -= count;
  input.expect(frame.left);

  char* fresh = payload.data() + payload.size() - count;
  if (side_ == Side::server) {
    apply_mask(fresh, count, frame.mask);
    std::ranges::rotate(frame.mask, frame.mask.begin() + count % frame.mask.size());
  }
  const bool is_text = !is_control_frame(frame.opcode) && kind_ == Opcode::text;
  return is_text && count > 0 && !utf8_.write(as_octets(fresh), count) ? close_code::not_utf8 : 0;
}

/// Returns nothing for a fragment that is not the last of its message.
std::optional<Incoming> FrameReader::end_frame() {
  const Frame frame = *std::exchange(frame_, std::nullopt);
  if (frame.opcode == Opcode::close) {
    return parse_close(control_);
  }
  if (is_control_frame(frame.opcode)) {
    return Incoming{frame.opcode, std::exchange(control_, {})};
  }
  if (!frame.is_last) {
    return std::nullopt;
  }
  const Opcode kind = *std::exchange(kind_, std::nullopt);
  if (kind == Opcode::text && !utf8_.finish()) {
    return fault(close_code::not_utf8);
  }
  return Incoming{kind, std::exchange(message_, {})};
}

std::optional<Incoming> FrameReader::next(Input& input) {
  while (true) {
    int code = frame_ ? 0 : begin_frame(input);
    if (code == 0 && frame_) {
      code = take_payload(input);
    }
    if (code != 0) {
      return fault(code);
    }
    if (!frame_ || frame_->left > 0) {
      return std::nullopt;
    }
    if (std::optional<Incoming> incoming = end_frame()) {
      return incoming;
    }
  }
}

}  // namespace cofuture::http::detail
