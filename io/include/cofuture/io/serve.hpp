#pragma once

#include <cofuture/io/detail/net/server.hpp>
#include <cofuture/io/serve_options.hpp>
#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/detail/future/callable_core.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <exception>
#include <functional>
#include <memory>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace constraints {

/// What serve() accepts from, such as a TcpListener: `co_await listener.accept()` yields a stream,
/// and `listener.close()` stops the listening.
template <class L>
concept Listener = requires(L& listener) {
  { listener.accept() } -> Awaitable;
  listener.close();
};

}  // namespace constraints

namespace detail {

/// The type of the streams that the listener `L` yields.
template <constraints::Listener L>
using Accepted = AwaitValue<decltype(std::declval<L&>().accept())>;

/// A const `H` can be called with `Args`, and returns a Task.
template <class H, class... Args>
concept HandlerOf = IsTask<std::invoke_result_t<const H&, Args...>>;

}  // namespace detail

namespace constraints {

/// A coroutine that serve() can run for each connection of the listener `L`. It takes the stream by
/// value, may take a std::stop_token after the stream, returns a Task, and can be called as const.
template <class H, class L>
concept ConnectionHandler = detail::HandlerOf<H, detail::Accepted<L>> ||
                            detail::HandlerOf<H, detail::Accepted<L>, std::stop_token>;

}  // namespace constraints

namespace detail {

/// The part of serve() that knows the types of the listener and the handler. `L` is a reference if
/// the listener is borrowed.
template <constraints::Listener L, constraints::ConnectionHandler<L> H>
class ServerFor final : public Server {
 public:
  ServerFor(L&& listener, H handler, const ServeOptions& options)
      : Server(options), handler_(std::move(handler)), listener_(std::forward<L>(listener)) {}

 private:
  struct Connection {
    Registration registration;  // Comes first, so that it is destroyed after the stream.
    Accepted<L> stream;
  };

  Task<> accept_one() override {
    Accepted<L> stream = co_await detail::pass_interrupt(listener_.accept());
    start(handle(Connection{Registration(*this), std::move(stream)}));
  }

  void close_listener() override { listener_.close(); }

  Task<> handle(Connection connection) const {
    try {
      if constexpr (HandlerOf<H, Accepted<L>, std::stop_token>) {
        co_await handler_(std::move(connection.stream), stopping());
      } else {
        co_await handler_(std::move(connection.stream));
      }
    } catch (...) {
      report(std::current_exception());
    }
  }

  H handler_;
  L listener_;
};

}  // namespace detail

/// Accepts connections, and spawns the coroutine `handler(stream)` for each. All connections share
/// the handler, so it is called as const, from any worker. An exception from the handler ends only
/// that connection.
///
/// When `stop` is requested or an interrupt comes, serve() closes the listener, lets the
/// connections go on for the grace period, interrupts those that are left, and waits for them to
/// end. Then:
///
///  - After `stop`, serve() returns. An interrupt during the grace period cuts that period short.
///  - After an interrupt, serve() throws InterruptedError.
///  - A listener that fails permanently stops serve() in the same way, and its error is thrown.
///
/// A handler that takes `(stream, std::stop_token)` learns from the token when the grace period
/// begins. A listener that is passed by name is borrowed, and must outlive the task. serve()
/// resumes on a worker.
///
/// ```cpp
/// cofuture::Task<> greet(cofuture::TcpStream peer) { co_await peer.write_all("hello\n"); }
///
/// cofuture::Task<> greet_everyone() {
///   auto listener = cofuture::TcpListener::bind("127.0.0.1:8080");
///   co_await cofuture::serve(listener, greet);
/// }
/// ```
template <constraints::Listener L, class F, class H = std::decay_t<F>>
  requires std::is_object_v<H>
detail::WarnIfTemporary<Task<>, F> serve(L&& listener, F&& handler,
                                         const ServeOptions& options = {},
                                         std::stop_token stop = {}) {
  static_assert(constraints::ConnectionHandler<H, L>,
                "serve() takes a coroutine of (stream) or (stream, std::stop_token), with the "
                "stream by value; it may not be mutable, and must capture what else it needs");
  if constexpr (constraints::ConnectionHandler<H, L>) {
    detail::require_callable<H>(handler);
    return detail::Server::run(std::make_unique<detail::ServerFor<L, H>>(
                                   std::forward<L>(listener), std::forward<F>(handler), options),
                               std::move(stop));
  } else {
    return Task<>();
  }
}

}  // namespace cofuture
