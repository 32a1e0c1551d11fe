// The numbered rules are in session.hpp.
#include "websocket/session.hpp"

#include <poll.h>

#include <chrono>
#include <cofuture/io/detail/stream/exclusive_use.hpp>
#include <cofuture/task/timeout.hpp>
#include <stdexcept>

#include "message/error.hpp"

namespace cofuture::http::detail {
namespace {

constexpr std::chrono::milliseconds pause_before_next_offer{50};
constexpr std::chrono::seconds time_to_answer_close{5};

/// With this many bytes of pongs queued, a new one replaces them (RFC 6455, section 5.5.3).
constexpr std::size_t most_queued_control = 4096;

}  // namespace

SocketSession::SocketSession(std::shared_ptr<Wire> wire, Side side, const WebSocketOptions& options)
    : wire_(std::move(wire)),
      side_(side),
      ping_interval_(core::saturate(options.ping_interval)),
      frames_(side, options.max_message_size),
      silent_since_(now()) {}

std::optional<int> SocketSession::close_code() const {
  const std::lock_guard lock(mutex_);
  return code_;
}

std::string SocketSession::close_reason() const {
  const std::lock_guard lock(mutex_);
  return reason_;
}

void SocketSession::end(int code, std::string reason) {
  const std::lock_guard lock(mutex_);
  is_closing_ = true;
  if (!code_) {
    code_ = code;
    reason_ = std::move(reason);
  }
}

void SocketSession::queue_control(Opcode opcode, std::string_view payload) {
  const std::lock_guard lock(mutex_);
  if (is_closing_) {
    return;  // Rule 3.
  }
  if (control_.size() > most_queued_control) {
    control_.release();
  }
  append_frame(control_, side_, opcode, payload);
  is_closing_ = opcode == Opcode::close;
}

bool SocketSession::has_queued_control() const {
  const std::lock_guard lock(mutex_);
  return !control_.empty();
}

/// The caller holds `writing_`. Returns whether a message may follow.
bool SocketSession::move_control_to_output() {
  const std::lock_guard lock(mutex_);
  wire_->output.append(control_.text());
  control_.release();
  return !is_closing_;
}

/// Sends the wire's output. The caller holds `writing_`. A failure ends all sending, and is thrown
/// as Errc::closed. Reading goes on, since messages may have come before the failure.
Task<> SocketSession::flush(bool only_some) {
  std::string cause;
  try {
    for (bool more = true; more && !wire_->output.empty(); more = !only_some) {
      co_await pass_interrupt(wire_->flush_some_resumably());
    }
    co_return;
  } catch (const TimeoutError&) {
    cause = "the peer has stopped reading";
    wire_->socket().reset();
  } catch (const std::system_error& error) {
    cause = error.what();
  }
  wire_->output.release();
  const std::lock_guard lock(mutex_);
  is_closing_ = true;
  control_.release();
  throw std::system_error(Errc::closed, "WebSocket send (" + cause + ')');
}

Task<> SocketSession::send(Message message) {
  if (message.is_text() && !is_utf8(message.data())) {
    throw std::invalid_argument("a WebSocket's text must be UTF-8; use Message::binary()");
  }
  const Mutex::Guard guard = co_await pass_interrupt(writing_.lock());
  if (!move_control_to_output()) {
    throw std::system_error(Errc::closed, "WebSocket send");
  }
  Buffer& output = wire_->output;
  const std::size_t before = output.size();
  append_frame(output, side_, message.is_text() ? Opcode::text : Opcode::binary, message.data());
  const std::size_t size = output.size() - before;
  Task<> sending = flush(false);
  core::Slot<void> nothing;
  std::exception_ptr error = co_await core::catch_failure(sending, nothing);
  if (error) {
    if (core::is_interrupt(error) && output.size() >= size) {
      output.drop_last(size);  // None of it has left.
    }
    co_await core::FailWith(std::move(error));
  }
}

// Rule 2.
Task<> SocketSession::offer_control_frames() {
  const std::optional<Mutex::Guard> guard = writing_.try_lock();
  const core::SocketControl socket = wire_->socket();
  if (!guard || (socket && !socket.is_ready(POLLOUT))) {
    co_return;
  }
  if (wire_->output.size() <= most_queued_control) {
    move_control_to_output();
  }
  left_output_ = true;
  try {
    co_await pass_interrupt(flush(true));
  } catch (const std::system_error&) {
    // The next send will say that the socket is closed.
  }
  left_output_ = !wire_->output.empty();
}

void SocketSession::take(Incoming incoming) {
  if (incoming.opcode == Opcode::text) {
    waiting_ = Message(std::move(incoming.payload));
  } else if (incoming.opcode == Opcode::binary) {
    waiting_ = Message::binary(std::move(incoming.payload));
  } else if (incoming.opcode == Opcode::ping) {
    queue_control(Opcode::pong, incoming.payload);
  } else if (incoming.opcode == Opcode::close) {
    queue_control(Opcode::close, close_payload(incoming.code, {}));
    end(incoming.code, std::move(incoming.payload));
  }
}

/// Pings a peer that has been silent for the interval, and gives it up after another.
void SocketSession::on_silence() {
  if (now() < core::later(silent_since_, ping_interval_)) {
    return;
  }
  silent_since_ = now();
  if (std::exchange(has_pinged_, true)) {
    end(close_code::connection_lost);
    wire_->socket().reset();
  } else {
    queue_control(Opcode::ping, {});
  }
}

Task<> SocketSession::wait_for_input() {
  Deadline limit = core::later(silent_since_, ping_interval_);
  if (left_output_ || has_queued_control()) {
    limit = std::min(limit, now() + pause_before_next_offer);
  }
  if (!frames_.is_inside_frame()) {
    wire_->input.shrink_if_empty();
  }
  try {
    const std::size_t count = co_await pass_interrupt(wire_->receive(limit));
    silent_since_ = now();
    has_pinged_ = false;
    if (count == 0) {
      end(close_code::connection_lost);
    }
  } catch (const TimeoutError&) {
    on_silence();
  } catch (const std::system_error&) {
    end(close_code::connection_lost);
  }
}

/// The caller holds `reading_`. Nothing behind a message is parsed until that has been taken, so
/// the program can still answer a message that a Close follows.
Task<> SocketSession::read_until_message() {
  while (!waiting_ && !close_code()) {
    if (left_output_ || has_queued_control()) {
      co_await pass_interrupt(offer_control_frames());
    }
    if (std::optional<Incoming> incoming = frames_.next(wire_->input)) {
      take(std::move(*incoming));
    } else {
      co_await pass_interrupt(wait_for_input());
    }
  }
  if (!waiting_) {
    // Sends our answer, which is queued already.
    co_await pass_interrupt(begin_close(close_code::normal, {}));
  }
}

Task<> SocketSession::read_ahead() {
  const Mutex::Guard guard = co_await pass_interrupt(reading_.lock());
  co_await pass_interrupt(read_until_message());
}

Task<std::optional<Message>> SocketSession::receive() {
  const core::ExclusiveUse use(receiving_, "WebSocket receive: another receive is pending");
  has_reader_.store(true, core::relaxed);
  const Mutex::Guard guard = co_await pass_interrupt(reading_.lock());
  co_await pass_interrupt(read_until_message());
  co_return std::exchange(waiting_, std::nullopt);
}

Task<> SocketSession::begin_close(int code, std::string reason) {
  const Mutex::Guard guard = co_await pass_interrupt(writing_.lock());
  queue_control(Opcode::close, close_payload(code, reason));
  move_control_to_output();
  try {
    co_await pass_interrupt(flush(false));
  } catch (const std::system_error&) {
    // The connection has failed, so there is nobody to tell.
  }
}

Task<> SocketSession::wait_for_answer_to_close() {
  while (!close_code()) {
    const Mutex::Guard guard = co_await pass_interrupt(reading_.lock());
    waiting_.reset();
    co_await pass_interrupt(read_until_message());
    waiting_.reset();
  }
}

Task<> SocketSession::close(int code, std::string reason) {
  if (!may_be_sent(code)) {
    throw std::invalid_argument("a WebSocket cannot be closed with the code " +
                                std::to_string(code));
  }
  if (reason.size() + 2 > largest_control_frame || !is_utf8(reason)) {
    throw std::invalid_argument("a WebSocket's reason must be UTF-8, and at most 123 bytes");
  }
  co_await pass_interrupt(begin_close(code, std::move(reason)));
  try {
    co_await pass_interrupt(timeout(time_to_answer_close, wait_for_answer_to_close()));
  } catch (const TimeoutError&) {
    end(close_code::connection_lost);
    wire_->socket().close();
  }
}

}  // namespace cofuture::http::detail

namespace cofuture::http {

WebSocket::WebSocket(std::shared_ptr<detail::SocketSession> session) noexcept
    : session_(std::move(session)) {}

WebSocket::WebSocket(WebSocket&& other) noexcept = default;
WebSocket& WebSocket::operator=(WebSocket&& other) noexcept = default;
WebSocket::~WebSocket() = default;

detail::SocketSession& WebSocket::session() const {
  if (!session_) {
    throw std::logic_error("this WebSocket was moved from");
  }
  return *session_;
}

Task<std::optional<Message>> WebSocket::receive() { return session().receive(); }
Task<> WebSocket::send(Message message) { return session().send(std::move(message)); }
std::optional<int> WebSocket::close_code() const { return session().close_code(); }
std::string WebSocket::close_reason() const { return session().close_reason(); }

Task<> WebSocket::close(int code, std::string reason) {
  return session().close(code, std::move(reason));
}

}  // namespace cofuture::http
