#pragma once

#include <cofuture/http/request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/task/task.hpp>

#include "http1/message_reader.hpp"
#include "message/url.hpp"
#include "server/server.hpp"

namespace cofuture::http::detail {

/// One request on its way through the middleware and the handler. A Request is a view of this.
class Exchange {
 public:
  Exchange(const Server& server, Wire& wire)
      : reader(wire, Expected::request, server.options.max_header_size, server.body_timeout),
        request(*this),
        server_(server),
        wire_(wire) {}

  static Exchange& of(Request& request) noexcept { return request.exchange_; }

  /// Decodes the target and finds the route, once the head is read. Throws a MessageError.
  void find_route();
  const RouteTable::Entry* entry() const noexcept { return entry_; }

  /// The route's handler, if it is an `H`.
  template <std::copyable H>
  const H* handler() const noexcept {
    return entry_ != nullptr ? std::get_if<H>(&entry_->route.handler) : nullptr;
  }

  /// Fills in `response` if no coroutine is needed for that, and returns whether it is final.
  bool try_answer_at_once();

  /// Fills in `response`, after try_answer_at_once() has returned false.
  Task<> answer();

  /// Runs the middleware from the one at `index` on, and then the handler.
  Task<Response> call_from(std::size_t index);

  /// Whether the client waits for a "100 Continue" before it sends the body.
  bool owes_continue() const noexcept {
    return reader.head().expects_continue && !continued_ && !reader.is_complete();
  }

  /// Puts the "100 Continue" into the wire's output, if the client waits for it.
  void queue_continue();

  MessageReader reader;
  Request request;
  Response response;

 private:
  friend Request;

  Response call_plain_handler();
  Task<Response> call_handler();
  Task<> ask_for_body();

  const Server& server_;
  Wire& wire_;
  Target target_;
  Buffer respelled_path_;
  FieldList query_;
  FieldList parameters_;
  const RouteTable::Entry* entry_ = nullptr;
  bool continued_ = false;
  core::Atomic<bool> asking_{false};
};

}  // namespace cofuture::http::detail
