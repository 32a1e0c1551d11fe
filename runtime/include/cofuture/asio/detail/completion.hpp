#pragma once

#include <cofuture/asio/detail/library.hpp>
#include <concepts>
#include <stop_token>
#include <utility>

namespace cofuture::detail {

/// The handler of an Asio operation that we carry out. It keeps the handler's executor from running
/// out of work, and turns a cancellation from Asio's side into a stop token.
template <std::move_constructible Handler>
class AsioCompletion {
 public:
  /// `fallback` runs a handler that has no executor of its own.
  AsioCompletion(Handler handler, const net::any_io_executor& fallback)
      : work_(net::get_associated_executor(handler, fallback)), handler_(std::move(handler)) {
    if (auto slot = net::get_associated_cancellation_slot(handler_); slot.is_connected()) {
      std::stop_source source;
      cancelled_ = source.get_token();
      // Our waits lose nothing when they are interrupted, so they honour every type.
      slot.assign([source](net::cancellation_type type) mutable {
        if (type != net::cancellation_type::none) {
          source.request_stop();
        }
      });
    }
  }

  const std::stop_token& cancelled() const noexcept { return cancelled_; }

  /// Has `call(handler)` run on the handler's executor. This is the object's last use.
  template <std::invocable<Handler&&> Call>
  void complete(Call call) {
    net::post(work_.get_executor(),
              [handler = std::move(handler_), call = std::move(call)]() mutable {
                net::get_associated_cancellation_slot(handler).clear();
                call(std::move(handler));
              });
    work_.reset();
  }

 private:
  net::executor_work_guard<net::associated_executor_t<Handler, net::any_io_executor>> work_;
  Handler handler_;
  std::stop_token cancelled_;
};

}  // namespace cofuture::detail
