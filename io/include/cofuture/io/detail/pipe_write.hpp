#pragma once

#include <poll.h>

#include <cerrno>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/descriptor.hpp>
#include <cofuture/io/detail/io_awaiter.hpp>
#include <cstddef>
#include <type_traits>

namespace cofuture::detail {

/// Writes what `fd` takes without waiting, and raises no SIGPIPE. Returns the count, or minus the
/// error number. A blocking descriptor must have been found writable just before.
int write_without_signal(int fd, Descriptor::Kind kind, ConstBuffer data) noexcept;

/// A write to a pipe or a device: of some bytes if it yields a count, and of all if it yields void.
/// A ring would raise SIGPIPE on whichever thread drives it, so the loop only polls, and the write
/// is a direct call.
template <FutureValue T>
class [[nodiscard("a write does nothing unless you co_await it")]] PipeWrite final
    : public IoAwaiter<PipeWrite<T>, T> {
 public:
  PipeWrite(Descriptor* to, ConstBuffer data, Access access = Access::write) noexcept
      : IoAwaiter<PipeWrite, T>(to, access, Request{.call = Call::poll, .flags = POLLOUT}),
        rest_(data) {}

  const char* describe() const noexcept override { return "write"; }

  bool try_finish() {
    return Operation::try_finish() || rest_.empty() ||
           (this->descriptor()->kind() != Descriptor::Kind::blocking && !advance());
  }

 private:
  bool advance() noexcept override {
    if (this->result() < 0) {
      return false;
    }
    const int count = write_without_signal(this->request.fd, this->descriptor()->kind(), rest_);
    this->set_result(count);
    if (std::is_void_v<T> && count > 0) {
      rest_ = rest_.after(static_cast<std::size_t>(count));
      return !rest_.empty();
    }
    return count == -EAGAIN;
  }

  ConstBuffer rest_;
};

}  // namespace cofuture::detail
