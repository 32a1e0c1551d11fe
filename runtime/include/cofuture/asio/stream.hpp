#pragma once

#include <cofuture/asio/detail/stream_state.hpp>
#include <cofuture/asio/executor.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/runtime/runtime.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {

/// One of our streams as an Asio `AsyncStream`, for Beast and other protocols that are written
/// against that. It reads and writes on the runtime's own backend, and has the hooks that Beast's
/// WebSocket needs. Each operation can be cancelled, and has then moved no byte.
///
/// The stream's executor is a strand, so one task may read while another writes. The stream has two
/// tasks of its own until it is closed or destroyed, for which `Runtime::shutdown()` waits.
///
/// ```cpp
/// #include <boost/asio/write.hpp>
/// #include <cofuture/asio.hpp>
///
/// cofuture::Task<> greet(cofuture::TcpStream peer) {
///   cofuture::AsioStream<cofuture::TcpStream> stream(std::move(peer));
///   co_await boost::asio::async_write(stream, boost::asio::buffer("hi\n", 3), cofuture::use_task);
/// }
/// ```
template <Stream S>
class AsioStream {
  using Request = detail::StreamRequest;
  using State = detail::AsioStreamState<S>;
  using Code = detail::AsioErrorCode;

 public:
  /// The type of get_executor().
  using executor_type = detail::net::any_io_executor;

  /// Takes `stream` over, on the calling task's runtime. Outside a task it is a std::logic_error.
  explicit AsioStream(S stream)
      : AsioStream(std::move(stream), detail::home_executor("AsioStream"),
                   AsioExecutor::current()) {}

  /// Takes `stream` over, on `runtime`. Any thread may call this.
  AsioStream(S stream, Runtime& runtime)
      : AsioStream(std::move(stream), runtime, AsioExecutor(runtime)) {}

  AsioStream(AsioStream&&) noexcept = default;
  AsioStream& operator=(AsioStream other) noexcept {
    std::swap(executor_, other.executor_);
    std::swap(state_, other.state_);
    return *this;
  }

  /// Calls close().
  ~AsioStream() { close(); }

  /// The executor of handlers that have none of their own.
  executor_type get_executor() const noexcept { return executor_; }

  /// The stream inside, for its options and addresses.
  S& stream() { return state()->stream; }

  /// Ends pending and later operations with `operation_aborted`, and closes the stream inside.
  void close() noexcept {
    if (state_ && state_->closed.request_stop()) {
      if constexpr (requires { state_->stream.close(); }) {
        state_->stream.close();
      }
    }
  }

  /// Reads at most 64 KiB. The end of the stream is `asio::error::eof`.
  template <class Buffers, class Token>
    requires detail::net::is_mutable_buffer_sequence<Buffers>::value
  auto async_read_some(const Buffers& buffers, Token&& token) {
    return detail::net::async_initiate<Token, void(Code, std::size_t)>(
        Initiation<Request::Kind::read>(executor_, state()), token, buffers);
  }

  /// Writes at most 64 KiB.
  template <class Buffers, class Token>
    requires detail::net::is_const_buffer_sequence<Buffers>::value
  auto async_write_some(const Buffers& buffers, Token&& token) {
    return detail::net::async_initiate<Token, void(Code, std::size_t)>(
        Initiation<Request::Kind::write>(executor_, state()), token, buffers);
  }

  /// Beast's hook for a timeout.
  friend void beast_close_socket(AsioStream& self) noexcept { self.close(); }

  /// Beast's hook for the end of a WebSocket. It closes the stream gracefully.
  template <std::invocable<Code> Handler>
  friend void async_teardown(boost::beast::role_type /*role*/, AsioStream& self,
                             Handler&& handler) {
    const auto finish = [](auto&& done, Request& request) {
      std::forward<decltype(done)>(done)(request.error);
    };
    submit(self.state()->writes, Request(Request::Kind::teardown, 0),
           std::forward<Handler>(handler), self.executor_, finish);
  }

 private:
  template <std::move_constructible Handler, std::move_constructible Finish>
  static void submit(detail::StreamRequests& queue, Request request, Handler handler,
                     const executor_type& fallback, Finish finish) {
    // A request that a closed queue refuses is destroyed here, which completes it.
    static_cast<void>(queue.try_send(std::make_unique<detail::PendingRequestOf<Handler, Finish>>(
        std::move(request), std::move(handler), fallback, std::move(finish))));
  }

  template <Request::Kind Kind>
  class Initiation {
   public:
    using executor_type = AsioStream::executor_type;

    Initiation(executor_type executor, std::shared_ptr<State> state) noexcept
        : executor_(std::move(executor)), state_(std::move(state)) {}

    executor_type get_executor() const noexcept { return executor_; }

    template <std::move_constructible Handler, std::copy_constructible Buffers>
    void operator()(Handler handler, const Buffers& buffers) const {
      namespace net = detail::net;
      Request request(Kind, net::buffer_size(buffers));
      if constexpr (Kind == Request::Kind::write) {
        net::buffer_copy(net::buffer(request.bytes.get(), request.size), buffers);
        const auto finish = [](Handler&& done, Request& written) {
          std::move(done)(written.error, written.count);
        };
        submit(state_->writes, std::move(request), std::move(handler), executor_, finish);
      } else {
        auto finish = [buffers, closed = state_->closed.get_token()](Handler&& done,
                                                                     Request& read) {
          if (closed.stop_requested()) {  // The buffers may be gone.
            std::move(done)(Code(net::error::operation_aborted), std::size_t{0});
            return;
          }
          net::buffer_copy(buffers, net::buffer(read.bytes.get(), read.count));
          std::move(done)(read.error, read.count);
        };
        submit(state_->reads, std::move(request), std::move(handler), executor_, std::move(finish));
      }
    }

   private:
    executor_type executor_;
    std::shared_ptr<State> state_;
  };

  AsioStream(S stream, Executor& runtime, const AsioExecutor& executor)
      : executor_(detail::net::make_strand(executor)),
        state_(std::make_shared<State>(std::move(stream))) {
    try {
      for (detail::StreamRequests* requests : {&state_->reads, &state_->writes}) {
        runtime.spawn(detail::serve_requests(detail::RequestSource<S>(state_, *requests)))
            .set_name("AsioStream");
      }
    } catch (...) {
      close();
      throw;
    }
  }

  const std::shared_ptr<State>& state() const {
    if (!state_) {
      detail::throw_logic_error("this AsioStream was moved from");
    }
    return state_;
  }

  executor_type executor_;
  std::shared_ptr<State> state_;
};

}  // namespace cofuture
