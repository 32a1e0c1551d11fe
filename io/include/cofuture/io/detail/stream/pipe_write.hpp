#pragma once

#include <poll.h>

#include <cerrno>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <cstddef>
#include <type_traits>

namespace cofuture::detail {

/// Writes as much as `fd` takes without waiting, and raises no signal. Returns the count, or minus
/// the error number. If `fd` is blocking, the caller must have found it writable just before.
int write_without_signal(int fd, Descriptor::Kind kind, ConstBuffer data) noexcept;

/// The awaiter of a write to a pipe or a device. It writes some of the bytes if `T` is a count, and
/// all of them if `T` is void.
///
/// A write in a ring would raise SIGPIPE on whichever thread drives the ring. So the loop only
/// polls, and advance() writes with a direct call. A socket gets an ordinary send instead.
template <FutureValue T>
class [[nodiscard("a write does nothing unless you co_await it")]] PipeWrite final
    : public IoAwaiter<PipeWrite<T>, T> {
 public:
  PipeWrite(Descriptor* to, ConstBuffer data, Access access = Access::exclusive_write) noexcept
      : IoAwaiter<PipeWrite, T>(to, access, Request{.call = call_for(to), .flags = POLLOUT}) {
    point_at(data);
  }

  const char* describe() const noexcept override { return "write"; }

  bool try_finish() {
    return !this->try_attach() || this->request.size == 0 || (may_skip_loop() && !advance());
  }

 private:
  static Call call_for(const Descriptor* to) noexcept {
    return to != nullptr && to->kind() == Descriptor::Kind::socket ? Call::send : Call::poll;
  }

  /// Whether to try the write at once. A large write goes through the loop instead, so that a
  /// series of large writes lets the worker's other tasks run.
  bool may_skip_loop() const noexcept {
    constexpr std::size_t largest_direct_write = std::size_t{64} << 10U;
    return this->descriptor()->kind() == Descriptor::Kind::other &&
           this->request.size <= largest_direct_write;
  }

  void point_at(ConstBuffer rest) noexcept {
    this->request.data = rest.data();
    this->request.size = rest.size();
  }

  /// Writes after a successful poll, and asks for another poll if more is to be written.
  bool advance() noexcept override {
    const ConstBuffer rest(this->request.data, this->request.size);
    if (this->request.call == Call::poll && this->result() >= 0) {
      this->set_result(write_without_signal(this->request.fd, this->descriptor()->kind(), rest));
    }
    if (this->result() == 0) {
      this->set_result(-EIO);  // Trying again would never end.
    }
    if (std::is_void_v<T> && this->result() > 0) {
      point_at(rest.after(static_cast<std::size_t>(this->result())));
      return this->request.size > 0;
    }
    return this->result() == -EAGAIN;
  }
};

}  // namespace cofuture::detail
