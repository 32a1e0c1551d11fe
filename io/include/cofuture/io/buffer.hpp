// Views of the bytes that a read fills and that a write sends.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <ranges>
#include <string_view>
#include <type_traits>

namespace cofuture {
namespace constraints {

/// One of the types that a buffer can be made of: `char`, `unsigned char` or `std::byte`.
template <class T>
concept Byte =
    std::same_as<T, char> || std::same_as<T, unsigned char> || std::same_as<T, std::byte>;

/// A contiguous range of bytes whose size is known, such as a std::string or a std::span of `char`.
template <class R>
concept ByteRange = std::ranges::contiguous_range<R> && std::ranges::sized_range<R> &&
                    Byte<std::ranges::range_value_t<R>>;

/// A ByteRange that a read can fill. Its bytes are not const, and it is not a temporary container,
/// because what was read into a temporary would be lost.
template <class R>
concept WritableByteRange = ByteRange<R> && std::ranges::borrowed_range<R> &&
                            Byte<std::remove_reference_t<std::ranges::range_reference_t<R>>>;

/// A pointer to `char` or `const char`. An array is not a CString: it is a ByteRange.
template <class P>
concept CString = std::same_as<std::remove_cvref_t<P>, const char*> ||
                  std::same_as<std::remove_cvref_t<P>, char*>;

}  // namespace constraints

/// A view of bytes to read into. Any writable contiguous range of `char`, `unsigned char` or
/// `std::byte` converts to a MutableBuffer. The bytes must stay in place until the await ends.
///
/// ```cpp
/// cofuture::Task<> read_after_header(cofuture::TcpStream& peer, std::string& message) {
///   const cofuture::MutableBuffer whole = message;
///   co_await peer.read_exact(whole.after(4));  // Leaves the first four bytes alone.
/// }
/// ```
class MutableBuffer {
 public:
  /// An empty view.
  MutableBuffer() = default;

  /// A view of `size` bytes at `data`.
  MutableBuffer(void* data, std::size_t size) noexcept
      : data_(static_cast<std::byte*>(data)), size_(size) {}

  /// A view of all of `range`.
  template <constraints::WritableByteRange R>
    requires(!std::same_as<std::remove_cvref_t<R>, MutableBuffer>)
  MutableBuffer(R&& range) noexcept
      : MutableBuffer(std::ranges::data(range), std::ranges::size(range)) {}

  /// The address of the first byte.
  std::byte* data() const noexcept { return data_; }

  /// The number of bytes.
  std::size_t size() const noexcept { return size_; }

  /// Whether the view has no bytes.
  bool empty() const noexcept { return size_ == 0; }

  /// An iterator to the first byte.
  std::byte* begin() const noexcept { return data_; }

  /// An iterator past the last byte.
  std::byte* end() const noexcept { return data_ + size_; }

  /// The first `count` bytes, or all the bytes if there are fewer.
  MutableBuffer first(std::size_t count) const noexcept { return {data_, std::min(count, size_)}; }

  /// The bytes that follow the first `count`. The view is empty if there are none.
  MutableBuffer after(std::size_t count) const noexcept {
    const MutableBuffer head = first(count);
    return {head.end(), size_ - head.size()};
  }

 private:
  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
};

/// A view of bytes to write. A C string converts to a ConstBuffer, and so does any contiguous range
/// of `char`, `unsigned char` or `std::byte`. The bytes must stay in place until the await ends.
///
/// ```cpp
/// cofuture::Task<> send_preview(cofuture::TcpStream& peer, cofuture::ConstBuffer text) {
///   co_await peer.write_all(text.first(80), "...\n");
/// }
/// ```
class ConstBuffer {
 public:
  /// An empty view.
  ConstBuffer() = default;

  /// A view of `size` bytes at `data`.
  ConstBuffer(const void* data, std::size_t size) noexcept
      : data_(static_cast<const std::byte*>(data)), size_(size) {}

  /// A view of all of `range`. An array of `const char` counts as a string literal, so a NUL at its
  /// very end is left out.
  template <constraints::ByteRange R>
    requires(!std::same_as<std::remove_cvref_t<R>, ConstBuffer>)
  ConstBuffer(R&& range) noexcept
      : ConstBuffer(std::ranges::data(range), std::ranges::size(range)) {
    if constexpr (std::same_as<std::remove_extent_t<std::remove_reference_t<R>>, const char>) {
      if (range[size_ - 1] == '\0') {
        --size_;
      }
    }
  }

  /// A view of `text` up to its first NUL. A null pointer gives an empty view.
  template <constraints::CString P>
  ConstBuffer(P&& text) noexcept
      : ConstBuffer(text, text == nullptr ? 0 : std::string_view(text).size()) {}

  /// The address of the first byte.
  const std::byte* data() const noexcept { return data_; }

  /// The number of bytes.
  std::size_t size() const noexcept { return size_; }

  /// Whether the view has no bytes.
  bool empty() const noexcept { return size_ == 0; }

  /// An iterator to the first byte.
  const std::byte* begin() const noexcept { return data_; }

  /// An iterator past the last byte.
  const std::byte* end() const noexcept { return data_ + size_; }

  /// The bytes, seen as characters.
  std::string_view text() const noexcept { return {reinterpret_cast<const char*>(data_), size_}; }

  /// The first `count` bytes, or all the bytes if there are fewer.
  ConstBuffer first(std::size_t count) const noexcept { return {data_, std::min(count, size_)}; }

  /// The bytes that follow the first `count`. The view is empty if there are none.
  ConstBuffer after(std::size_t count) const noexcept {
    const ConstBuffer head = first(count);
    return {head.end(), size_ - head.size()};
  }

 private:
  const std::byte* data_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace cofuture

// These specialisations let both views convert to a std::span of std::byte.
template <>
inline constexpr bool std::ranges::enable_borrowed_range<cofuture::MutableBuffer> = true;
template <>
inline constexpr bool std::ranges::enable_borrowed_range<cofuture::ConstBuffer> = true;
