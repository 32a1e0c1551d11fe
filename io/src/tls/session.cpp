// TlsSession moves bytes between a TlsEngine and its transport.
//
// Only the writer writes to the transport. Any reply that OpenSSL produces during a read goes out
// with the next write. So a reader never waits for a peer that is not reading.
//
// The writer sometimes reads the transport, so a mutex guards that read. There are two cases.
// OpenSSL encrypts nothing while it holds half of a late handshake message, such as a ticket. And
// shutdown() reads while it waits for the peer to receive what was written.
#include <cofuture/io/detail/stream/exclusive_use.hpp>
#include <cofuture/io/detail/stream/unread_bytes.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/mutex.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/tls/detail/session.hpp>
#include <cofuture/tls/error.hpp>

#include <array>
#include <chrono>
#include <cstdint>
#include <exception>
#include <memory>
#include <utility>
#include <vector>

#include "tls/engine.hpp"

namespace cofuture::detail {
namespace {

constexpr std::size_t largest_write = std::size_t{64} * 1024;

// A read that may wait for long gets only the small buffer. The large one exists only while the
// rest of a record is on its way.
using SmallInbox = std::array<std::byte, 1024>;
using LargeInbox = std::array<std::byte, std::size_t{32} * 1024>;

/// The most input that shutdown() keeps. A peer that has sent this much is probably waiting for us
/// to read, so shutdown() returns.
constexpr std::size_t most_read_ahead = std::size_t{1} << 20;

/// Notices that a peer has stopped taking our bytes.
class ProgressCheck {
 public:
  /// Throws `timed_out` once `unacknowledged` has stayed the same for too long.
  void check(std::size_t unacknowledged) {
    if (std::exchange(unacknowledged_, unacknowledged) != unacknowledged) {
      changed_ = now();
      changed_in_real_time_ = Clock::now();
    } else if (now() - changed_ >= longest_silence &&
               (thread_state().simulation != nullptr ||
                Clock::now() - changed_in_real_time_ >= longest_delay)) {
      throw std::system_error(std::make_error_code(std::errc::timed_out),
                              "TLS shutdown: the peer has not taken the last " +
                                  std::to_string(unacknowledged) + " bytes");
    }
  }

 private:
  static constexpr std::chrono::seconds longest_silence{20};
  // A kernel may delay an acknowledgement for 200 ms, however fast a virtual clock runs.
  static constexpr std::chrono::milliseconds longest_delay{250};

  std::size_t unacknowledged_ = 0;
  Deadline changed_;
  Deadline changed_in_real_time_;
};

}  // namespace

class TlsSession::State {
 public:
  explicit State(std::shared_ptr<const TlsConfig> config) : engine(std::move(config)) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State();

  Task<> handshake();
  Task<std::size_t> read(MutableBuffer buffer);
  Task<> read_exact(MutableBuffer buffer);
  Task<std::size_t> write(ConstBuffer data);
  Task<> shutdown();
  Task<> close_gracefully(Nanoseconds limit);

  TlsEngine engine;
  std::unique_ptr<TlsTransport> transport;
  TlsFacts facts;

 private:
  /// Counts how often the engine has been fed. Read the count before calling the engine, and pass
  /// it to receive() if the engine wants more input. The acquire pairs with the release in
  /// receive().
  std::uint64_t feeds() const noexcept { return feeds_.load(acquire); }

  Task<> receive(std::uint64_t feeds_seen, const char* call);
  Task<std::size_t> read_some(MutableBuffer buffer);
  Task<> fill(MutableBuffer buffer, std::size_t& received);
  Task<std::size_t> send();
  Task<> send_closing_message(const char* call);
  Task<> wait_for_delivery();
  Task<bool> read_ahead(Nanoseconds limit);
  Task<> finish_both_directions();
  void require_writable(const char* call) const;

  Atomic<bool> reading_{false};
  Atomic<bool> writing_{false};

  UnreadBytes put_back_;  // Only the reader touches this.

  // Only the writer touches these four.
  bool unfinished_write_ = false;
  bool shut_down_ = false;
  bool delivered_ = false;        // A shutdown() has returned.
  std::size_t closing_size_ = 0;  // How many bytes the closing message took.

  // A read has succeeded. This flag guards nothing, so it is relaxed.
  Atomic<bool> got_data_{false};

  Mutex receiving_;  // Guards the transport's read, the members below and changes to `feeds_`.
  Atomic<std::uint64_t> feeds_{0};
  std::exception_ptr read_failure_;  // A socket reports a reset only once, maybe to shutdown().
  SmallInbox inbox_;
};

TlsSession::State::~State() {
  if (shut_down_) {
    transport->socket().discard_input();  // Unread tickets would turn the close into a reset.
  }
}

// Reads the transport once and feeds the engine, unless another task has fed it since `feeds_seen`.
Task<> TlsSession::State::receive(std::uint64_t feeds_seen, const char* call) {
  const auto guard = co_await pass_interrupt(receiving_.lock());
  if (feeds() != feeds_seen) {
    co_return;
  }
  if (read_failure_) {
    std::rethrow_exception(read_failure_);
  }
  // A peer without TCP_NODELAY holds its first data back until we have acknowledged its last
  // handshake message or ticket. We have no reply to those, so the kernel would wait 40 ms.
  if (feeds_seen != 0 && !got_data_.load(relaxed)) {
    transport->socket().acknowledge_now();
  }
  std::unique_ptr<LargeInbox> large;
  MutableBuffer inbox = inbox_;
  if (engine.is_inside_record()) {
    large = std::make_unique_for_overwrite<LargeInbox>();
    inbox = *large;
  }
  std::size_t count = 0;
  try {
    count = co_await pass_interrupt(transport->read(inbox));
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::connection_reset) {
      read_failure_ = std::current_exception();
    }
    throw;
  }
  if (count == 0) {
    throw std::system_error(TlsErrc::truncated, call);
  }
  engine.feed(inbox.first(count));
  feeds_.store(feeds_seen + 1, release);
}

/// Writes the engine's output to the transport, and yields the count.
Task<std::size_t> TlsSession::State::send() {
  const std::vector<std::byte> output = engine.take_output();
  if (!output.empty()) {
    co_await pass_interrupt(write_all(*transport, output));
  }
  co_return output.size();
}

// Sends and receives until the engine has finished the handshake or has failed.
Task<> TlsSession::State::handshake() {
  const std::string name = engine.handshake_name();
  // Each write is whole records already. Held back, the first would wait 40 ms for the peer to
  // acknowledge the handshake's last message.
  transport->socket().send_without_delay();
  std::exception_ptr failure;
  while (true) {
    try {
      if (engine.handshake()) {
        break;
      }
    } catch (const std::system_error&) {
      failure = std::current_exception();
      break;
    }
    co_await pass_interrupt(send());
    co_await pass_interrupt(receive(feeds(), name.c_str()));
  }
  if (failure) {
    try {
      co_await pass_interrupt(send());  // The alert that tells the peer why.
    } catch (const std::system_error&) {
      // The peer has gone. The first failure says more, so that one is thrown.
    }
    std::rethrow_exception(failure);
  }
  // Tickets wait for the first write. A client that only sends would close with them unread, and
  // the reset that follows could cost us its data.
  if (!engine.output_is_only_tickets()) {
    co_await pass_interrupt(send());
  }
  facts = engine.facts();
}

Task<std::size_t> TlsSession::State::read_some(MutableBuffer buffer) {
  if (!put_back_.empty()) {
    co_return put_back_.take(buffer);
  }
  while (!buffer.empty()) {
    const std::uint64_t seen = feeds();
    if (const TlsEngine::Progress count = engine.decrypt(buffer)) {
      got_data_.store(true, relaxed);
      co_return *count;
    }
    co_await pass_interrupt(receive(seen, "TLS read"));
  }
  co_return 0U;
}

Task<std::size_t> TlsSession::State::read(MutableBuffer buffer) {
  const ExclusiveUse use(reading_, "TLS read: another read is pending");
  co_return co_await pass_interrupt(read_some(buffer));
}

// Reads until the buffer is full. After any exception, puts the bytes back for the next read.
Task<> TlsSession::State::read_exact(MutableBuffer buffer) {
  const ExclusiveUse use(reading_, "TLS read_exact: another read is pending");
  std::size_t received = 0;
  Task<> reads = fill(buffer, received);
  Slot<void> nothing;
  const std::exception_ptr error = co_await catch_failure(reads, nothing);
  if (error) {
    put_back_.put(buffer.first(received));
    co_await FailWith(error);
  }
}

Task<> TlsSession::State::fill(MutableBuffer buffer, std::size_t& received) {
  while (received < buffer.size()) {
    const std::size_t count = co_await pass_interrupt(read_some(buffer.after(received)));
    if (count == 0) {
      throw_end_of_stream(received, buffer.size());
    }
    received += count;
  }
}

void TlsSession::State::require_writable(const char* call) const {
  if (unfinished_write_) {
    throw std::system_error(TlsErrc::unfinished_write, call);
  }
}

// Encrypts and sends the start of `data`. After an exception, `unfinished_write_` stays set.
Task<std::size_t> TlsSession::State::write(ConstBuffer data) {
  const ExclusiveUse use(writing_, "TLS write: another write is pending");
  require_writable("TLS write");
  if (shut_down_) {
    throw std::system_error(std::make_error_code(std::errc::broken_pipe),
                            "TLS write after shutdown()");
  }
  if (data.empty()) {
    co_return 0U;
  }
  data = data.first(largest_write);
  unfinished_write_ = true;
  for (std::uint64_t seen = feeds(); !engine.encrypt(data); seen = feeds()) {
    co_await pass_interrupt(receive(seen, "TLS write"));
  }
  co_await pass_interrupt(send());
  unfinished_write_ = false;
  co_return data.size();
}

Task<> TlsSession::State::send_closing_message(const char* call) {
  require_writable(call);
  if (std::exchange(shut_down_, true)) {
    co_return;
  }
  unfinished_write_ = true;
  for (std::uint64_t seen = feeds(); !engine.encrypt_close(); seen = feeds()) {
    co_await pass_interrupt(receive(seen, call));
  }
  closing_size_ = co_await pass_interrupt(send());
  unfinished_write_ = false;
}

/// Waits at most `limit` for input, and keeps it for the reader. Yields false if none can come.
Task<bool> TlsSession::State::read_ahead(Nanoseconds limit) {
  try {
    co_await pass_interrupt(timeout(limit, receive(feeds(), "TLS shutdown")));
  } catch (const TimeoutError&) {
    co_return true;
  } catch (const std::system_error& error) {
    if (error.code() != TlsErrc::truncated && error.code() != std::errc::connection_reset &&
        error.code() != std::errc::broken_pipe) {
      throw;
    }
    co_return false;
  }
  co_return true;
}

/// Waits until closing the socket can no longer lose what was written: see socket_control.hpp. This
/// function reads meanwhile, because the peer may be unable to read until its own write has ended,
/// and because input brings the acknowledgement with it.
Task<> TlsSession::State::wait_for_delivery() {
  constexpr const char* call = "TLS shutdown";
  const Deadline start = now();
  ProgressCheck progress;
  for (bool more_input = true;;) {
    const SendProgress sent = transport->socket().progress(call);
    if (sent.unacknowledged == 0) {
      co_return;
    }
    // This throws the alert of a peer that has refused us.
    const bool peer_has_finished = engine.peek() == std::size_t{0} || !more_input;
    if (peer_has_finished && sent.ended && sent.unsent > closing_size_) {
      throw_undelivered(call, sent.unacknowledged);
    }
    // A reset after all our data has left is no failure. A peer causes it by reading all that it
    // expects, and closing with our closing message unread.
    if (peer_has_finished || engine.unread_input() >= most_read_ahead) {
      co_return;
    }
    progress.check(sent.unacknowledged);
    more_input = co_await pass_interrupt(read_ahead(pause_between_checks(now() - start)));
  }
}

// Sends the closing message, and then waits for delivery if any bytes are unacknowledged.
Task<> TlsSession::State::shutdown() {
  const ExclusiveUse use(writing_, "TLS shutdown: a write is pending");
  if (delivered_) {
    co_return;
  }
  co_await pass_interrupt(send_closing_message("TLS shutdown"));
  const std::uint64_t seen = feeds();
  try {
    // An await would throw a late interrupt, although the call has nothing left to do.
    if (transport->socket().progress("TLS shutdown").unacknowledged != 0) {
      co_await pass_interrupt(wait_for_delivery());
    }
  } catch (const std::system_error&) {
    // Another task may close the socket as soon as it has read the peer's answer.
    const bool answered = got_data_.load(relaxed) && feeds() != seen;
    if (!answered || !transport->socket().was_closed()) {
      throw;
    }
  }
  delivered_ = true;
}

// Sends the closing message, discards input to its end, and waits for the peer's acknowledgement.
Task<> TlsSession::State::finish_both_directions() {
  constexpr const char* call = "TLS close_gracefully";
  const SocketControl socket = transport->socket();
  socket.progress(call);  // This throws if the socket is closed.
  try {
    co_await pass_interrupt(send_closing_message(call));
  } catch (const std::system_error& error) {
    // A peer that has closed does not need the message. The steps below find any loss of data.
    if (!socket || error.code() != std::errc::broken_pipe) {
      throw;
    }
  }
  std::vector<std::byte> discarded(4096);
  try {
    for (std::size_t count = 1; count != 0;) {
      count = co_await pass_interrupt(read_some(discarded));
    }
  } catch (const std::system_error& error) {
    if (error.code() != TlsErrc::truncated) {  // Many peers close without their closing message.
      throw;
    }
  }
  co_await pass_interrupt(socket.wait_for_acknowledgement(closing_size_, call));
}

Task<> TlsSession::State::close_gracefully(Nanoseconds limit) {
  const ExclusiveUse reader(reading_, "TLS close_gracefully: a read is pending");
  const ExclusiveUse writer(writing_, "TLS close_gracefully: a write is pending");
  try {
    co_await pass_interrupt(timeout(limit, finish_both_directions()));
    // An interrupt is not a std::exception, so it leaves the socket open.
  } catch (const std::exception&) {
    transport->socket().close();
    throw;
  }
  transport->socket().close();
}

TlsSession::TlsSession(std::shared_ptr<const TlsConfig> config)
    : state_(std::make_unique<State>(std::move(config))) {}

TlsSession::TlsSession(std::shared_ptr<const TlsConfig> config, const std::string& host)
    : TlsSession(std::move(config)) {
  state_->engine.become_client(host);
}

TlsSession::TlsSession(TlsSession&& other) noexcept = default;
TlsSession& TlsSession::operator=(TlsSession&& other) noexcept = default;
TlsSession::~TlsSession() = default;

TlsSession::State& TlsSession::state() const {
  if (state_ == nullptr) {
    throw_logic_error("this TlsStream was moved from");
  }
  return *state_;
}

Task<> TlsSession::handshake(std::unique_ptr<TlsTransport> transport) {
  state().transport = std::move(transport);
  return state().handshake();
}

Task<std::size_t> TlsSession::read(MutableBuffer buffer) { return state().read(buffer); }
Task<std::size_t> TlsSession::write(ConstBuffer data) { return state().write(data); }
Task<> TlsSession::read_exact(MutableBuffer buffer) { return state().read_exact(buffer); }
Task<> TlsSession::shutdown() { return state().shutdown(); }
Task<> TlsSession::close_gracefully(Nanoseconds limit) { return state().close_gracefully(limit); }
TlsTransport& TlsSession::transport() const { return *state().transport; }
const TlsFacts& TlsSession::facts() const { return state().facts; }

SocketControl TlsSession::socket() const noexcept {
  return state_ != nullptr ? state_->transport->socket() : SocketControl();
}

std::vector<std::string> TlsSession::peer_alternative_names() const {
  return state().engine.peer_alternative_names();
}

}  // namespace cofuture::detail
