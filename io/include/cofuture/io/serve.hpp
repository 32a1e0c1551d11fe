#pragma once

#include <cofuture/io/detail/server.hpp>
#include <cofuture/io/serve_options.hpp>
#include <cofuture/task/detail/awaitable.hpp>
#include <cofuture/task/detail/callable_core.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/task.hpp>
#include <exception>
#include <functional>
#include <memory>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

template <class L>
concept Listener = requires(L& listener) {
  { listener.accept() } -> Awaitable;
  listener.close();
};

template <Listener L>
using Accepted = AwaitValue<decltype(std::declval<L&>().accept())>;

template <class H, class... Args>
concept HandlerOf = IsTask<std::invoke_result_t<const H&, Args...>>;

template <class H, class L>
concept ConnectionHandler = HandlerOf<H, Accepted<L>> || HandlerOf<H, Accepted<L>, std::stop_token>;

/// `L` is a reference if the listener is borrowed.
template <Listener L, ConnectionHandler<L> H>
class ServerFor final : public Server {
 public:
  ServerFor(L&& listener, H handler, const ServeOptions& options)
      : Server(options), handler_(std::move(handler)), listener_(std::forward<L>(listener)) {}

 private:
  struct Visit {
    Seat seat;  // First, so that it is given up last.
    Accepted<L> stream;
  };

  Task<> accept_one() override {
    Accepted<L> stream = co_await listener_.accept();
    start(handle(Visit{Seat(*this), std::move(stream)}));
  }

  void close_listener() override { listener_.close(); }

  Task<> handle(Visit visit) const {
    try {
      if constexpr (HandlerOf<H, Accepted<L>, std::stop_token>) {
        co_await handler_(std::move(visit.stream), stopping());
      } else {
        co_await handler_(std::move(visit.stream));
      }
    } catch (...) {
      report(std::current_exception());
    }
  }

  H handler_;
  L listener_;
};

}  // namespace detail

/// Accepts connections, and spawns the coroutine `handler(stream)` for each. The handler is shared,
/// so it is called as const, from any worker. Its exception ends only its own connection.
///
/// Stopping `stop`, or an interrupt, closes the listener, lets the connections go on for the grace
/// period, interrupts those that are left and waits for them. After `stop` it then returns, and an
/// interrupt cuts the grace period short; after an interrupt it throws InterruptedError. A listener
/// that fails for good stops it in the same way, with that error. It resumes on a worker.
///
/// A handler that takes `(stream, std::stop_token)` learns from the token when the grace period
/// begins. A listener that is passed by name is borrowed, and must outlive the task.
template <detail::Listener L, class F, class H = std::decay_t<F>>
  requires std::is_object_v<H>
detail::Guarded<Task<>, F> serve(L&& listener, F&& handler, const ServeOptions& options = {},
                                 std::stop_token stop = {}) {
  static_assert(detail::ConnectionHandler<H, L>,
                "serve() takes a coroutine of (stream) or (stream, std::stop_token), with the "
                "stream by value; it may not be mutable, and must capture what else it needs");
  if constexpr (detail::ConnectionHandler<H, L>) {
    detail::require_callable<H>(handler);
    return detail::Server::run(std::make_unique<detail::ServerFor<L, H>>(
                                   std::forward<L>(listener), std::forward<F>(handler), options),
                               std::move(stop));
  } else {
    return Task<>();
  }
}

}  // namespace cofuture
