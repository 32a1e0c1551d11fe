#pragma once

#include <poll.h>

#include <cofuture/io/detail/io_awaiter.hpp>

namespace cofuture {
namespace detail {

class [[nodiscard("a wait does nothing unless you co_await it")]] Readiness final
    : public IoAwaiter<Readiness, void> {
 public:
  Readiness(int fd, int events) noexcept
      : IoAwaiter(Request{.call = Call::poll, .fd = fd, .flags = events}) {}

  Readiness(Descriptor* descriptor, int events) noexcept
      : IoAwaiter(descriptor, Access::shared, Request{.call = Call::poll, .flags = events}) {}

  const char* describe() const noexcept override {
    return request.flags == POLLIN ? "wait_readable" : "wait_writable";
  }
};

}  // namespace detail

/// Waits until a read of `fd` would not block, which includes its end and an error: for C libraries
/// that do their own I/O. It leaves the descriptor's flags alone. Resumes on a worker; an interrupt
/// ends it at once. `fd` must stay open until then, so interrupt the wait before you close it.
inline detail::Readiness wait_readable(int fd) noexcept { return {fd, POLLIN}; }

/// The same for a write.
inline detail::Readiness wait_writable(int fd) noexcept { return {fd, POLLOUT}; }

}  // namespace cofuture
