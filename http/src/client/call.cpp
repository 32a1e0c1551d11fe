#include "client/call.hpp"

#include <algorithm>
#include <array>
#include <cofuture/task/when_any.hpp>

#include "message/error.hpp"

namespace cofuture::http::detail {
namespace {

/// More 1xx replies than this come from a server that would never end.
constexpr int most_interim_replies = 100;

bool may_be_repeated(ClientRequest& request) {
  constexpr std::array<std::string_view, 6> idempotent{"GET",    "HEAD",    "PUT",
                                                       "DELETE", "OPTIONS", "TRACE"};
  return std::ranges::count(idempotent, request.method()) > 0 &&
         !std::holds_alternative<Pieces>(Access::body(request));
}

}  // namespace

Task<> Call::run(ClientRequest& request, const Url& url) {
  if (goal_ != Goal::websocket) {
    lease_.emplace(pool_, url);
    co_await pass_interrupt(lease_->wait_for_turn());
    wire_ = lease_->take_kept();
  }
  if (wire_) {
    try {
      co_await pass_interrupt(exchange(request, url));
      co_return;
    } catch (const std::system_error&) {
      if (has_reply_ || !wire_->input.empty() || !may_be_repeated(request)) {
        throw;
      }
    }
    wire_.reset();
  }
  wire_ = co_await pass_interrupt(pool_->connect(url));
  co_await pass_interrupt(exchange(request, url));
}

// A large body is sent beside the reading. The server may refuse it early and stop reading, or may
// send as it reads and wait for us to read too.
Task<> Call::exchange(ClientRequest& request, const Url& url) {
  const auto expected =
      request.method() == "HEAD" ? Expected::response_to_head : Expected::response;
  Body& body = Access::body(request);
  const Framing framing = append_head(wire_->output, request, url);
  may_keep_ = false;
  if (try_append_body(wire_->output, body, framing)) {
    co_await pass_interrupt(wire_->flush());
    may_keep_ = framing.keep_alive;
    upload_ended_.set();
    co_await pass_interrupt(download(expected));
  } else {
    upload_ended_.reset();
    co_await pass_interrupt(when_any(download(expected), upload(body, framing)));
  }
  release_if_complete();
}

/// Sends the body, and then waits to be interrupted. It ends by itself only with a failure.
Task<> Call::upload(Body& body, Framing framing) {
  try {
    co_await pass_interrupt(write_body(*wire_, body, framing));
    co_await pass_interrupt(wire_->flush());
    may_keep_ = framing.keep_alive;
  } catch (const SourceFailure& failure) {
    std::rethrow_exception(failure.error);
  } catch (const std::system_error&) {
    // The server has closed. The reading finds its reason, or else the same failure.
  }
  upload_ended_.set();
  co_await pass_interrupt(until_interrupted());
}

/// A server owes no reply while it is being sent to, so its silence does not count meanwhile.
Task<> Call::wait_for_reply_during_upload() {
  while (wire_->input.empty() && !upload_ended_.is_set()) {
    try {
      co_await pass_interrupt(wire_->receive(core::later(now(), pool_->stall_timeout)));
      co_return;
    } catch (const TimeoutError&) {
      // The upload has a limit of its own.
    }
  }
}

Task<> Call::read_final_head(Expected expected) {
  for (int count = 0; count <= most_interim_replies; ++count) {
    co_await pass_interrupt(wait_for_reply_during_upload());
    reader_.emplace(*wire_, expected, options().max_header_size, pool_->stall_timeout);
    co_await pass_interrupt(reader_->read_head(core::later(now(), pool_->stall_timeout)));
    has_reply_ = true;
    const int status = head().status;
    if (status >= 200 || (status == 101 && goal_ == Goal::websocket)) {
      co_return;
    }
    if (status < 100 || status == 101) {
      throw_malformed("an unexpected status " + std::to_string(status));
    }
  }
  throw_malformed("too many 1xx replies");
}

Task<> Call::download(Expected expected) {
  co_await pass_interrupt(read_final_head(expected));
  if (goal_ == Goal::whole_reply) {
    body_ = co_await pass_interrupt(reader_->read_all(options().max_body_size));
  }
  if (head().status < 300 && !upload_ended_.is_set()) {
    co_await pass_interrupt(upload_ended_.wait());
  }
}

// The reader keeps its reference to the wire, but never uses it once the message is complete.
void Call::release_if_complete() noexcept {
  if (!lease_ || !reader_->is_complete()) {
    return;
  }
  try {
    if (may_keep_ && head().keep_alive && wire_->input.empty()) {
      lease_->keep(std::move(wire_));
    }
  } catch (const std::exception&) {
    // There is no memory to keep it. The reply is whole all the same.
  }
  wire_.reset();
  lease_.reset();
}

Task<std::size_t> Call::read(MutableBuffer buffer) {
  const std::size_t count = co_await pass_interrupt(reader_->read(buffer));
  release_if_complete();
  co_return count;
}

Task<std::string> Call::read_all(std::size_t limit) {
  std::string body = co_await pass_interrupt(reader_->read_all(limit));
  release_if_complete();
  co_return body;
}

Response Call::take_response() {
  Response response;
  Access::set_status(response, head().status);
  response.headers() = std::move(head().headers);
  response.set_body(std::move(body_));
  return response;
}

}  // namespace cofuture::http::detail
