#pragma once

#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/io/readiness.hpp>

namespace cofuture {

/// Waits for a descriptor that a C library owns, and may close at any moment, as libcurl does. The
/// object has its own duplicate, so a pending wait never sees a number that was closed or reused.
/// The socket stays open until the duplicate is closed too. DescriptorOwner has close() and the
/// like.
///
/// ```cpp
/// void handle_input(int fd);  // From your C library.
///
/// cofuture::Task<> pump(int fd) {
///   cofuture::WatchedDescriptor watched(fd);
///   while (true) {
///     co_await watched.readable();
///     handle_input(fd);
///   }
/// }
/// ```
class WatchedDescriptor : public DescriptorOwner {
 public:
  /// A closed object.
  WatchedDescriptor() = default;

  /// Duplicates `fd`, and leaves its flags alone. Throws a std::system_error if it cannot.
  explicit WatchedDescriptor(int fd);

  /// Waits as wait_readable() does. Any number of tasks may wait at once.
  detail::Readiness readable() const noexcept { return {descriptor(), POLLIN}; }

  /// Waits as wait_writable() does.
  detail::Readiness writable() const noexcept { return {descriptor(), POLLOUT}; }
};

}  // namespace cofuture
