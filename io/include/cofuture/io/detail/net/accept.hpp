#pragma once

#include <cerrno>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <type_traits>

namespace cofuture::detail {

/// Whether an error of accept() may be the fault of one failed connection, and not of the listener.
bool is_lost_connection(int error) noexcept;

/// The awaiter of accept() on any listening socket. The stream type `S` gives this class access to
/// a constructor that takes over the new descriptor: `S(int fd, const PeerName&, const Descriptor&
/// listener)`.
template <class S>
  requires std::is_class_v<S>
class [[nodiscard("an accept does nothing unless you co_await it")]] Accept final
    : public IoAwaiter<Accept<S>, S> {
 public:
  // The access is shared, so that several tasks may accept from one listener.
  explicit Accept(Descriptor* listener) noexcept
      : IoAwaiter<Accept, S>(listener, Access::shared, Request{.call = Call::accept}) {}

  const char* describe() const noexcept override { return "accept"; }

  // A client that is already waiting is accepted at once. Going through the loop would put the task
  // behind all of the worker's other jobs, once for each client.
  bool try_finish() {
    point_at_peer();
    lost_ = 0;
    this->request.wait_first = true;
    return !this->try_attach() || this->finish_directly();
  }

  S value() { return S(this->result(), peer_, *this->descriptor()); }

 private:
  /// An error that comes this many times in a row is the listener's own, so retrying would spin.
  static constexpr int most_lost_in_a_row = 32;

  void point_at_peer() noexcept {
    peer_.size = sizeof peer_.address;
    this->request.data = &peer_;
  }

  /// Retries after an error that belongs to one lost connection.
  bool advance() noexcept override {
    if (!is_lost_connection(-this->result()) || ++lost_ == most_lost_in_a_row) {
      return false;
    }
    if (this->result() == -EPERM || this->result() == -EACCES) {
      // A seccomp filter may forbid accept4 and still allow a ring to accept.
      this->request.route = Request::Route::in_ring;
    }
    point_at_peer();
    return true;
  }

  PeerName peer_;
  int lost_ = 0;
};

}  // namespace cofuture::detail
