// What an AsioStream shares with its two tasks, one for reads and one for writes. Each task takes
// requests from a channel, and carries them out in order.
//
// A request has a buffer of its own. Asio's users may free their buffers as soon as they have
// destroyed a stream, and the ring could still be using them then.
#pragma once

#include <algorithm>
#include <chrono>
#include <cofuture/asio/detail/completion.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/channel.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <stop_token>
#include <system_error>
#include <utility>

namespace cofuture::detail {

/// One read, write or teardown. Its outcome is `operation_aborted` until a task says otherwise.
struct StreamRequest {
  enum class Kind { read, write, teardown };

  StreamRequest(Kind what, std::size_t wanted)
      : kind(what),
        size(std::min(wanted, std::size_t{64} * 1024)),
        bytes(std::make_unique_for_overwrite<std::byte[]>(size)) {}

  MutableBuffer buffer() const noexcept { return {bytes.get(), size}; }

  Kind kind;
  std::size_t size;
  std::unique_ptr<std::byte[]> bytes;
  AsioErrorCode error = net::error::operation_aborted;
  std::size_t count = 0;
};

/// A request with its handler. Destroying it completes the operation, so none can be forgotten.
class PendingRequest {
 public:
  virtual ~PendingRequest() = default;

  virtual StreamRequest& request() noexcept = 0;
  virtual const std::stop_token& cancelled() const noexcept = 0;
};

/// `Finish` calls the handler, with what it makes of the request.
template <std::move_constructible Handler, std::invocable<Handler&&, StreamRequest&> Finish>
class PendingRequestOf final : public PendingRequest {
 public:
  PendingRequestOf(StreamRequest request, Handler handler, const net::any_io_executor& fallback,
                   Finish finish)
      : request_(std::move(request)),
        completion_(std::move(handler), fallback),
        finish_(std::move(finish)) {}

  ~PendingRequestOf() override {
    try {
      completion_.complete([done = std::move(request_), finish = std::move(finish_)](
                               Handler&& handler) mutable { finish(std::move(handler), done); });
    } catch (...) {
      report_unobserved(std::current_exception(), "an Asio handler could not be posted");
    }
  }

  StreamRequest& request() noexcept override { return request_; }
  const std::stop_token& cancelled() const noexcept override { return completion_.cancelled(); }

 private:
  StreamRequest request_;
  AsioCompletion<Handler> completion_;
  Finish finish_;
};

using StreamRequests = Channel<std::unique_ptr<PendingRequest>>;

template <Stream S>
struct AsioStreamState {
  explicit AsioStreamState(S inner) : stream(std::move(inner)) {}

  S stream;
  StreamRequests reads{unbounded};
  StreamRequests writes{unbounded};
  std::stop_source closed;
};

/// One task's claim on a channel. However the task ends, even unstarted, this fails what is queued.
template <Stream S>
class RequestSource {
 public:
  RequestSource(std::shared_ptr<AsioStreamState<S>> shared, StreamRequests& channel) noexcept
      : state(std::move(shared)), requests(channel) {}
  RequestSource(RequestSource&&) noexcept = default;
  ~RequestSource() {
    if (state) {
      requests.close();
      while (requests.try_receive()) {
      }
    }
  }

  std::shared_ptr<AsioStreamState<S>> state;
  StreamRequests& requests;
};

inline AsioErrorCode to_asio_code(const std::error_code& code) {
  if (code.category() == std::system_category() || code.category() == std::generic_category()) {
    return {code.value(), net::error::get_system_category()};
  }
  return code;
}

template <Stream S>
Task<> carry_out(S& stream, StreamRequest& request) {
  constexpr std::chrono::seconds teardown_limit{5};
  std::error_code error;
  if (request.kind == StreamRequest::Kind::teardown) {
    // The closing handshake is over, so a peer that resets or lingers has done no harm.
    if constexpr (requires { stream.close_gracefully(teardown_limit); }) {
      static_cast<void>(co_await as_result(stream.close_gracefully(teardown_limit)));
    }
  } else if (request.kind == StreamRequest::Kind::write) {
    const auto count = co_await as_result(stream.write(request.buffer()));
    error = count.error();
    request.count = count ? *count : 0;
  } else {
    const auto count = co_await as_result(stream.read(request.buffer()));
    error = count.error();
    request.count = count ? *count : 0;
    if (count && *count == 0 && request.size > 0) {
      request.error = net::error::eof;
      co_return;
    }
  }
  request.error = error ? to_asio_code(error) : AsioErrorCode();
}

template <Stream S>
Task<> serve_requests(RequestSource<S> source) {
  Context& own = *thread_state().context;
  const InterruptOnStop on_close(source.state->closed.get_token(), own.scope);
  while (const auto pending = co_await source.requests.receive()) {
    Context context(own, InterruptScope::Kind::linked);
    const InterruptOnStop on_cancel((*pending)->cancelled(), context.scope);
    Task<> step = carry_out(source.state->stream, (*pending)->request());
    Slot<void> nothing;
    std::exception_ptr error = co_await detail::catch_failure(context, step, nothing);
    // After an interrupt the request stays aborted. If this whole task is interrupted, the next
    // receive ends it.
    if (error && !is_interrupt(error)) {
      co_await FailWith(std::move(error));
    }
  }
}

}  // namespace cofuture::detail
