// What every file of the library shares: a short name for the layers below, and the private parts
// of the public types.
#pragma once

#include <cofuture/http/client.hpp>
#include <cofuture/http/metrics.hpp>
#include <cofuture/http/router.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/pass_through.hpp>
#include <memory>
#include <utility>

namespace cofuture::http::detail {

namespace core = cofuture::detail;
using core::Deadline;
using core::Nanoseconds;
using core::pass_interrupt;

struct Access {
  /// The fields themselves, for names and values that need no check.
  static FieldList& fields(Headers& headers) noexcept { return headers.fields_; }

  /// Sets a status that users may not set: 101, or whatever a server sent.
  static void set_status(Response& response, int status) noexcept { response.status_ = status; }

  static Body& body(Response& response) noexcept { return response.body_; }
  static Body& body(ClientRequest& request) noexcept { return request.body_; }
  static std::string& method(ClientRequest& request) noexcept { return request.method_; }
  static const auto& routes(const Router& router) noexcept { return router.routes_; }
  static const auto& middleware(const Router& router) noexcept { return router.middleware_; }
  static const auto& counters(const Metrics& metrics) noexcept { return metrics.counters_; }

  static WebSocket websocket(std::shared_ptr<SocketSession> session) noexcept {
    return WebSocket(std::move(session));
  }

  static StreamedResponse streamed(std::unique_ptr<Call> call) noexcept;
};

}  // namespace cofuture::http::detail
