#pragma once

#include <cofuture/http/client_request.hpp>
#include <cofuture/task/event.hpp>
#include <memory>
#include <optional>
#include <string>

#include "client/pool.hpp"
#include "http1/message_reader.hpp"
#include "http1/message_writer.hpp"

namespace cofuture::http::detail {

/// One request and its reply, on one connection. The connection goes back to the pool only when
/// both are complete. In any other case, destroying the Call closes it.
class Call {
 public:
  /// How far run() goes.
  enum class Goal { whole_reply, head, websocket };

  Call(std::shared_ptr<Pool> pool, Goal goal) noexcept : pool_(std::move(pool)), goal_(goal) {}

  /// Sends `request` to `url`, again if a kept connection turns out dead, and reads the reply.
  Task<> run(ClientRequest& request, const Url& url);

  const ClientOptions& options() const noexcept { return pool_->options; }
  Head& head() noexcept { return reader_->head(); }

  // These are the reads of a StreamedResponse.
  Task<std::size_t> read(MutableBuffer buffer);
  Task<std::string> read_all(std::size_t limit);

  Response take_response();
  std::unique_ptr<Wire> take_wire() noexcept { return std::move(wire_); }

 private:
  Task<> exchange(ClientRequest& request, const Url& url);
  Task<> upload(Body& body, Framing framing);
  Task<> download(Expected expected);
  Task<> read_final_head(Expected expected);
  Task<> wait_for_reply_during_upload();
  void release_if_complete() noexcept;

  std::shared_ptr<Pool> pool_;
  Goal goal_;
  std::optional<Pool::Lease> lease_;
  std::unique_ptr<Wire>
      wire_;  // After the lease, so that it is closed before the next call's turn.
  std::optional<MessageReader> reader_;
  std::string body_;
  Event upload_ended_;
  bool may_keep_ = false;   // All the request was sent, and it did not ask for a close.
  bool has_reply_ = false;  // Some head has come, so the server was alive.
};

}  // namespace cofuture::http::detail
