// The members that TCP streams and Unix streams have in common.
#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/io/detail/stream/transfers.hpp>
#include <concepts>
#include <initializer_list>
#include <ranges>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace constraints {

/// A range whose elements convert to ConstBuffer, such as a std::vector of std::string. The
/// elements may not be temporaries that own their bytes, because those would be gone before the
/// write.
template <class R>
concept BufferRange = std::ranges::forward_range<R> && !ByteRange<R> &&
                      std::convertible_to<std::ranges::range_reference_t<R>, ConstBuffer> &&
                      (std::is_lvalue_reference_v<std::ranges::range_reference_t<R>> ||
                       std::ranges::borrowed_range<std::ranges::range_reference_t<R>>);

}  // namespace constraints

/// The base class of TcpStream and UnixStream, which has their reads and writes.
///
/// Every operation resumes on a worker, and fails with a std::system_error. One task may read while
/// another writes; a second reader or writer gets `device_or_resource_busy`. An operation that
/// succeeds in spite of an interrupt delivers its result, and the next await throws.
///
/// ```cpp
/// cofuture::Task<> echo_once(cofuture::SocketStreamBase& peer) {
///   std::array<char, 4096> buffer;
///   const std::size_t count = co_await peer.read(buffer);
///   co_await peer.write_all(std::string_view(buffer.data(), count));
/// }
/// ```
class SocketStreamBase : public DescriptorOwner {
 public:
  /// Reads into `buffer`, and yields the count: at least 1, or 0 at the end of the stream or for an
  /// empty buffer. An interrupted read has taken no bytes.
  detail::Read read(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// As read(), but the bytes stay for the next read. So a second peek does not wait for more.
  detail::Peek peek(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Fills `buffer`, and fails with `no_message` if the stream ends first. If the call is
  /// interrupted, the next read gets the bytes that this call had taken.
  detail::ReadExact read_exact(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Writes the start of `data`, and yields the count, which may be less than the size. An
  /// interrupted write has written no bytes.
  detail::Write write(ConstBuffer data) noexcept { return {descriptor(), data}; }

  /// Writes all of `data`. After an interrupt or an error, a part may have been written.
  detail::WriteAll write_all(ConstBuffer data) noexcept { return {descriptor(), data}; }

  /// Writes all of a range of buffers, in as few system calls as possible.
  template <constraints::BufferRange R>
  detail::WriteVector write_all(R&& pieces) {
    detail::WriteVector operation(descriptor(),
                                  static_cast<std::size_t>(std::ranges::distance(pieces)));
    for (auto&& piece : pieces) {
      operation.add(piece);
    }
    return operation;
  }

  /// Writes all of two or more buffers: `co_await peer.write_all(header, body)`.
  template <std::convertible_to<ConstBuffer>... More>
  detail::WriteVector write_all(ConstBuffer first, ConstBuffer second, More&&... more) {
    return write_all(std::initializer_list<ConstBuffer>{first, second, more...});
  }

  /// Ends the sending side, so that the peer reads the end of the stream. This stream can still be
  /// read. If the peer has gone already, the call does nothing.
  void shutdown_write();

  /// Closes the stream without losing what was written, which close() can do when input is unread.
  /// The call ends the sending side, discards input until the peer has ended its own side, waits
  /// until the peer's system has received everything, and closes. It counts as both a read and a
  /// write.
  ///
  /// The call throws TimeoutError if it takes longer than `limit`, and a std::system_error if the
  /// connection fails; the stream is closed in both cases. An interrupt leaves the stream open, and
  /// the call may be repeated. It resumes on the caller's executor.
  Task<> close_gracefully(constraints::Duration auto limit) {
    return detail::close_socket_gracefully(descriptor(), detail::saturate(limit));
  }

 protected:
  SocketStreamBase() = default;
  explicit SocketStreamBase(detail::Descriptor::Owner owner) noexcept
      : DescriptorOwner(std::move(owner)) {}
  SocketStreamBase(SocketStreamBase&&) noexcept = default;
  SocketStreamBase& operator=(SocketStreamBase&&) noexcept = default;
  ~SocketStreamBase() = default;

 private:
  friend detail::SocketControl;
};

}  // namespace cofuture
