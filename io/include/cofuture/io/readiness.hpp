#pragma once

#include <poll.h>

#include <cofuture/io/detail/loop/io_awaiter.hpp>

namespace cofuture {
namespace detail {

/// The awaiter that waits for poll events on a descriptor.
class [[nodiscard("a wait does nothing unless you co_await it")]] Readiness final
    : public IoAwaiter<Readiness, void> {
 public:
  Readiness(int fd, int events) noexcept
      : IoAwaiter(Request{.call = Call::poll, .fd = fd, .flags = events}) {}

  /// `awaited` says what the events mean, for dumps and errors.
  Readiness(Descriptor* descriptor, int events, const char* awaited = nullptr) noexcept
      : IoAwaiter(descriptor, Access::shared, Request{.call = Call::poll, .flags = events}),
        awaited_(awaited) {}

  const char* describe() const noexcept override {
    if (awaited_ != nullptr) {
      return awaited_;
    }
    return request.flags == POLLIN ? "wait_readable" : "wait_writable";
  }

 private:
  friend struct DebugLayout;

  const char* awaited_ = nullptr;
};

}  // namespace detail

/// Waits until a read of `fd` would not block, which includes the end of the stream and an error.
/// This is for C libraries that do their own I/O, and leaves the descriptor's flags alone. The wait
/// resumes on a worker, and an interrupt ends it at once. `fd` must stay open until the wait has
/// ended, so use a WatchedDescriptor if the library may close `fd` sooner.
///
/// Entries in a socket's error queue (MSG_ERRQUEUE) end a wait when they are new, but do not end
/// wait after wait if they are left there.
///
/// ```cpp
/// cofuture::Task<> drive_library(int fd, void (*process_input)(int)) {
///   for (;;) {
///     co_await cofuture::wait_readable(fd);
///     process_input(fd);
///   }
/// }
/// ```
inline detail::Readiness wait_readable(int fd) noexcept { return {fd, POLLIN}; }

/// Waits until a write to `fd` would not block. The rules are those of wait_readable().
inline detail::Readiness wait_writable(int fd) noexcept { return {fd, POLLOUT}; }

}  // namespace cofuture
