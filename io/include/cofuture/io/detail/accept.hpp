#pragma once

#include <cofuture/io/detail/io_awaiter.hpp>
#include <type_traits>

namespace cofuture::detail {

/// Whether an error of accept belongs to one connection that has failed, not to the listener.
bool is_lost_connection(int error) noexcept;

/// Accepts on any listening socket. `S` has a constructor, for friends, that takes over the new
/// descriptor: `S(int fd, const PeerName&, const Descriptor& listener)`.
template <class S>
  requires std::is_class_v<S>
class [[nodiscard("an accept does nothing unless you co_await it")]] Accept final
    : public IoAwaiter<Accept<S>, S> {
 public:
  // Shared, so that several tasks may accept from one listener.
  explicit Accept(Descriptor* listener) noexcept
      : IoAwaiter<Accept, S>(listener, Access::shared, Request{.call = Call::accept}) {}

  const char* describe() const noexcept override { return "accept"; }

  bool try_finish() {
    aim();
    return Operation::try_finish();
  }

  S value() { return S(this->result(), peer_, *this->descriptor()); }

 private:
  void aim() noexcept {
    peer_.size = sizeof peer_.address;
    this->request.data = &peer_;
  }

  bool advance() noexcept override {
    if (!is_lost_connection(-this->result())) {
      return false;
    }
    aim();
    return true;
  }

  PeerName peer_;
};

}  // namespace cofuture::detail
