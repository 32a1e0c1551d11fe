#pragma once

#include <cofuture/io/buffer.hpp>
#include <cstddef>
#include <vector>

namespace cofuture::detail {

/// The bytes that an interrupted read_exact() had taken from a stream, kept for the next read.
class UnreadBytes {
 public:
  bool empty() const noexcept { return reversed_.empty(); }

  /// Puts `bytes` ahead of any that are here already.
  void put(ConstBuffer bytes);

  /// Copies as many bytes as fit to `buffer`, and returns the count.
  std::size_t peek(MutableBuffer buffer) const noexcept;

  /// Moves as many bytes as fit to `buffer`, and returns the count.
  std::size_t take(MutableBuffer buffer) noexcept;

 private:
  std::vector<std::byte> reversed_;
};

}  // namespace cofuture::detail
