// What TCP and Unix streams share. The public members are part of each.
#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/handle.hpp>
#include <cofuture/io/detail/transfers.hpp>
#include <concepts>
#include <initializer_list>
#include <ranges>
#include <type_traits>

namespace cofuture::detail {

template <class R>
concept BufferRange = std::ranges::forward_range<R> && !ByteRange<R> &&
                      std::convertible_to<std::ranges::range_reference_t<R>, ConstBuffer> &&
                      (std::is_lvalue_reference_v<std::ranges::range_reference_t<R>> ||
                       std::ranges::borrowed_range<std::ranges::range_reference_t<R>>);

/// Every operation resumes on a worker, and fails with a std::system_error. One task may read while
/// another writes; a second reader or writer gets `device_or_resource_busy`. An operation that
/// succeeds in spite of an interrupt delivers its result, and the next await throws.
class SocketStream : public Handle {
 public:
  /// Yields how many bytes it read: at least 1, or 0 at the end of the stream or for an empty
  /// buffer. If it is interrupted, it has taken none.
  Read read(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Fills the buffer. If the stream ends first, it fails with `no_message`. If it is
  /// interrupted, the next read gets the bytes that it had taken.
  ReadExact read_exact(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Yields how many bytes it wrote, which may be fewer than all. If it is interrupted, it has
  /// written none.
  Write write(ConstBuffer data) noexcept { return {descriptor(), data}; }

  /// Writes everything. After an interrupt or an error, a part may have been written.
  WriteAll write_all(ConstBuffer data) noexcept { return {descriptor(), data}; }

  /// The same for a range of buffers, in as few system calls as it can.
  template <BufferRange R>
  WriteVector write_all(R&& pieces) {
    WriteVector operation(descriptor(), static_cast<std::size_t>(std::ranges::distance(pieces)));
    for (auto&& piece : pieces) {
      operation.add(piece);
    }
    return operation;
  }

  /// The same for two buffers or more: `co_await peer.write_all(header, body)`.
  template <std::convertible_to<ConstBuffer>... More>
  WriteVector write_all(ConstBuffer first, ConstBuffer second, More&&... more) {
    return write_all(std::initializer_list<ConstBuffer>{first, second, more...});
  }

  /// Lets the peer read to the end of the stream. Reading from it goes on. If the peer has gone
  /// already, it does nothing.
  void shutdown_write();

 protected:
  using Handle::Handle;
};

}  // namespace cofuture::detail
