#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <ranges>
#include <string_view>
#include <type_traits>

namespace cofuture {
namespace detail {

template <class T>
concept Byte =
    std::same_as<T, char> || std::same_as<T, unsigned char> || std::same_as<T, std::byte>;

template <class R>
concept ByteRange = std::ranges::contiguous_range<R> && std::ranges::sized_range<R> &&
                    Byte<std::ranges::range_value_t<R>>;

/// A temporary container is refused: what was read into it would be lost.
template <class R>
concept WritableByteRange = ByteRange<R> && std::ranges::borrowed_range<R> &&
                            Byte<std::remove_reference_t<std::ranges::range_reference_t<R>>>;

/// A pointer, and not an array that decays to one.
template <class P>
concept CString = std::same_as<std::remove_cvref_t<P>, const char*> ||
                  std::same_as<std::remove_cvref_t<P>, char*>;

}  // namespace detail

/// A view of bytes to read into, made implicitly from any writable contiguous range of `char`,
/// `unsigned char` or `std::byte`. The bytes must stay in place until the await ends.
class MutableBuffer {
 public:
  MutableBuffer() = default;

  MutableBuffer(void* data, std::size_t size) noexcept
      : data_(static_cast<std::byte*>(data)), size_(size) {}

  template <detail::WritableByteRange R>
    requires(!std::same_as<std::remove_cvref_t<R>, MutableBuffer>)
  MutableBuffer(R&& range) noexcept
      : MutableBuffer(std::ranges::data(range), std::ranges::size(range)) {}

  std::byte* data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }
  bool empty() const noexcept { return size_ == 0; }
  std::byte* begin() const noexcept { return data_; }
  std::byte* end() const noexcept { return data_ + size_; }

  /// At most the first `count` bytes.
  MutableBuffer first(std::size_t count) const noexcept { return {data_, std::min(count, size_)}; }

  /// What follows the first `count` bytes, which may be nothing.
  MutableBuffer after(std::size_t count) const noexcept {
    const MutableBuffer head = first(count);
    return {head.end(), size_ - head.size()};
  }

 private:
  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
};

/// A view of bytes to write, made implicitly from any contiguous range of `char`, `unsigned char`
/// or `std::byte`, or from a C string. The bytes must stay in place until the await ends.
class ConstBuffer {
 public:
  ConstBuffer() = default;

  ConstBuffer(const void* data, std::size_t size) noexcept
      : data_(static_cast<const std::byte*>(data)), size_(size) {}

  /// An array of `const char` counts as a string literal: a NUL at its very end is left out.
  template <detail::ByteRange R>
    requires(!std::same_as<std::remove_cvref_t<R>, ConstBuffer>)
  ConstBuffer(R&& range) noexcept
      : ConstBuffer(std::ranges::data(range), std::ranges::size(range)) {
    if constexpr (std::same_as<std::remove_extent_t<std::remove_reference_t<R>>, const char>) {
      if (range[size_ - 1] == '\0') {
        --size_;
      }
    }
  }

  /// Up to the first NUL. A null pointer is an empty buffer.
  template <detail::CString P>
  ConstBuffer(P&& text) noexcept
      : ConstBuffer(text, text == nullptr ? 0 : std::string_view(text).size()) {}

  const std::byte* data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }
  bool empty() const noexcept { return size_ == 0; }
  const std::byte* begin() const noexcept { return data_; }
  const std::byte* end() const noexcept { return data_ + size_; }

  /// The same bytes as characters.
  std::string_view text() const noexcept { return {reinterpret_cast<const char*>(data_), size_}; }

  /// At most the first `count` bytes.
  ConstBuffer first(std::size_t count) const noexcept { return {data_, std::min(count, size_)}; }

  /// What follows the first `count` bytes, which may be nothing.
  ConstBuffer after(std::size_t count) const noexcept {
    const ConstBuffer head = first(count);
    return {head.end(), size_ - head.size()};
  }

 private:
  const std::byte* data_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace cofuture

// Lets both convert to a std::span of std::byte.
template <>
inline constexpr bool std::ranges::enable_borrowed_range<cofuture::MutableBuffer> = true;
template <>
inline constexpr bool std::ranges::enable_borrowed_range<cofuture::ConstBuffer> = true;
