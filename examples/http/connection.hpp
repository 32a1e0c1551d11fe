// One HTTP/1.1 connection, over TCP or TLS alike.
#pragma once

#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <stop_token>
#include <string_view>
#include <system_error>

#include "replies.hpp"
#include "request_parser.hpp"
#include "routes.hpp"

namespace example {

struct HttpOptions {
  RequestLimits limits;
  /// For a whole request to arrive, however it drips in, and for a write to finish.
  std::chrono::milliseconds idle{};
};

/// Serves requests over `stream`, which is `socket` or lies on top of it.
template <cofuture::Stream S>
class HttpConnection {
  using Clock = std::chrono::steady_clock;
  using Outcome = RequestParser::Outcome;

 public:
  HttpConnection(S& stream, cofuture::TcpStream& socket, const HttpOptions& options)
      : stream_(stream), socket_(socket), idle_(options.idle), parser_(options.limits) {}

  /// Returns true if we end the connection, and false if the client did or it is closed.
  cofuture::Task<bool> run(Routes& routes, std::stop_token stopping) {
    const std::stop_callback close_if_resting(stopping, [this] {
      if (resting_.exchange(false)) {
        socket_.close();
      }
    });
    auto deadline = Clock::now() + idle_;
    bool between_requests = true;
    while (true) {
      const auto [outcome, used] = parser_.parse(reader_.buffered());
      reader_.consume(used);
      between_requests = between_requests && used == 0 && reader_.buffered().empty();

      bool last = false;
      if (outcome == Outcome::complete) {
        parser_.request().keep_alive &= !stopping.stop_requested();
        last = !parser_.request().keep_alive;
        co_await routes.answer(parser_.request(), replies_);
        between_requests = true;
      } else if (outcome != Outcome::incomplete) {
        replies_.add({}, refusal(outcome), {});
        last = true;
      }

      // Replies gather until the pipelined requests run out, and leave in one write.
      const std::size_t unsent = replies_.text().size();
      if (last || unsent >= largest_batch || (unsent > 0 && outcome == Outcome::incomplete)) {
        co_await cofuture::timeout(idle_, stream_.write_all(replies_.text()));
        replies_.clear();
        deadline = Clock::now() + idle_;
      }
      if (last) {
        co_return true;
      }
      if (outcome != Outcome::incomplete) {
        continue;
      }

      // Either this task sees the stop, or the callback sees it resting.
      resting_ = between_requests;
      if (between_requests && stopping.stop_requested()) {
        co_return false;
      }
      const auto count = co_await cofuture::as_result(cofuture::deadline(deadline, reader_.fill()));
      const bool closed = between_requests && !resting_.exchange(false);
      // Between requests, no way of ending can have cost anything.
      if (closed || (between_requests && !count) || count.value() == 0) {
        co_return false;
      }
    }
  }

 private:
  static constexpr std::size_t largest_batch = std::size_t{64} * 1024;

  static std::string_view refusal(Outcome outcome) {
    if (outcome == Outcome::header_too_large) {
      return "431 Request Header Fields Too Large";
    }
    return outcome == Outcome::body_too_large ? "413 Content Too Large" : "400 Bad Request";
  }

  S& stream_;
  cofuture::TcpStream& socket_;
  std::chrono::milliseconds idle_;
  cofuture::BufferedReader reader_{stream_, 4096};
  RequestParser parser_;
  Replies replies_;
  std::atomic<bool> resting_{false};  // Waiting for a request of which no byte has come.
};

}  // namespace example
