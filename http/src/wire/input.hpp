#pragma once

#include <algorithm>
#include <cofuture/http/detail/buffer.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::http::detail {

/// The bytes that a connection has received and not yet parsed. The buffer is small while the
/// connection is idle, and doubles while reads fill it.
class Input {
 public:
  std::string_view text() const noexcept { return bytes_.text(); }
  bool empty() const noexcept { return bytes_.empty(); }
  void consume(std::size_t count) noexcept { bytes_.consume(count); }

  /// Says that `count` more bytes are on their way, so that one read may take them all.
  void expect(std::uint64_t count) noexcept {
    wanted_ = std::max(wanted_, static_cast<std::size_t>(std::min(count, std::uint64_t{largest})));
  }

  /// Returns the memory for the next read.
  MutableBuffer room() {
    return bytes_.room(wanted_ > bytes_.size() ? wanted_ - bytes_.size() : smallest);
  }

  /// Adds the `count` bytes that a read has put into `room`.
  void commit(std::size_t count, MutableBuffer room) noexcept {
    bytes_.commit(count);
    if (count == room.size()) {
      expect(std::max(2 * bytes_.capacity(), std::size_t{1024}));
    }
  }

  /// Gives a large buffer back, before a wait that may be long.
  void shrink_if_empty() noexcept {
    if (empty() && wanted_ > smallest) {
      bytes_.release();
      wanted_ = smallest;
    }
  }

 private:
  static constexpr std::size_t smallest = 384;  // Enough for most requests but a browser's.
  static constexpr std::size_t largest = std::size_t{64} * 1024;

  Buffer bytes_;
  std::size_t wanted_ = smallest;
};

}  // namespace cofuture::http::detail
