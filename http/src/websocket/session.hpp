// SocketSession: an open WebSocket, on either side.
//
//  1. All the state is in the session and none is in a coroutine's frame, so an interrupt loses
//     nothing.
//  2. The reader never waits for the peer to read, or two peers that both send would block each
//     other. It only queues its pongs and pings, and sends them if that needs no wait. Otherwise
//     the next sender takes them along, or the reader tries again a moment later.
//  3. Nothing is queued after a Close.
//
// Lock order: `reading_`, `writing_`, `mutex_`.
#pragma once

#include <cofuture/http/websocket.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/mutex.hpp>
#include <mutex>
#include <optional>
#include <string>

#include "websocket/frames.hpp"
#include "wire/wire.hpp"

namespace cofuture::http::detail {

class SocketSession {
 public:
  /// `wire` may be a server's, which outlives the session, or one that the session is to own.
  SocketSession(std::shared_ptr<Wire> wire, Side side, const WebSocketOptions& options);

  // These are WebSocket's calls.
  Task<std::optional<Message>> receive();
  Task<> send(Message message);
  Task<> close(int code, std::string reason);
  std::optional<int> close_code() const;
  std::string close_reason() const;

  /// Sends a Close behind all earlier messages, unless there has been one, and waits for no answer.
  Task<> begin_close(int code, std::string reason);

  /// Handles control frames until a message waits for receive(), or the socket has closed.
  Task<> read_ahead();

  /// Whether receive() has ever been called.
  bool has_reader() const noexcept { return has_reader_.load(core::relaxed); }

 private:
  Task<> read_until_message();
  void take(Incoming incoming);
  Task<> wait_for_input();
  void on_silence();
  Task<> offer_control_frames();
  Task<> wait_for_answer_to_close();

  Task<> flush(bool only_some);
  void queue_control(Opcode opcode, std::string_view payload);
  bool has_queued_control() const;
  bool move_control_to_output();
  void end(int code, std::string reason = {});

  const std::shared_ptr<Wire> wire_;
  const Side side_;
  const Nanoseconds ping_interval_;
  core::Atomic<bool> receiving_{false};
  core::Atomic<bool> has_reader_{false};  // It guards no data, so it is relaxed.

  Mutex reading_;  // Guards the wire's input, and the members below.
  FrameReader frames_;
  std::optional<Message> waiting_;
  Deadline silent_since_;
  bool has_pinged_ = false;
  bool left_output_ = false;  // The reader's last write did not empty the wire's output.

  Mutex writing_;  // Guards the wire's output.

  mutable std::mutex mutex_;  // Guards the members below.
  Buffer control_;            // Control frames that wait to be sent.
  bool is_closing_ = false;   // A Close has been queued, or a write has failed.
  std::optional<int> code_;   // Set once nothing more will be read.
  std::string reason_;
};

}  // namespace cofuture::http::detail
