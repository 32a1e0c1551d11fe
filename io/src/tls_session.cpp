// Moves bytes between a TlsEngine and its transport.
//
// Only the writer writes to the transport; what reading makes OpenSSL say goes out with the next
// write. So a reader never waits for a peer that is not reading. The writer does, rarely, need to
// read: OpenSSL encrypts nothing while it holds half of a late handshake message, such as a ticket.
// Hence the mutex around the transport's read.
#include <cofuture/io/detail/unread_bytes.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/mutex.hpp>
#include <cofuture/tls/detail/session.hpp>
#include <cofuture/tls/error.hpp>

#include <array>
#include <cstdint>
#include <exception>
#include <utility>
#include <vector>

#include "tls_engine.hpp"
#include "turn.hpp"

namespace cofuture::detail {
namespace {

constexpr std::size_t largest_write = std::size_t{64} * 1024;
constexpr std::size_t largest_record = std::size_t{17} * 1024;

}  // namespace

class TlsSession::State {
 public:
  explicit State(std::shared_ptr<const TlsConfig> config) : engine(std::move(config)) {}

  Task<> handshake();
  Task<std::size_t> read(MutableBuffer buffer);
  Task<> read_exact(MutableBuffer buffer);
  Task<std::size_t> write(ConstBuffer data);
  Task<> shutdown();

  TlsEngine engine;
  std::unique_ptr<TlsTransport> transport;
  TlsFacts facts;

 private:
  /// To be read before the engine is asked, and handed to receive() if it wants more.
  std::uint64_t feeds() const noexcept { return feeds_.load(acquire); }  // Pairs with receive().

  Task<> receive(std::uint64_t feeds_seen, const char* call);
  Task<std::size_t> read_some(MutableBuffer buffer);
  Task<> send();
  void require_writable(const char* call) const;

  Atomic<bool> reading_{false};
  Atomic<bool> writing_{false};

  UnreadBytes put_back_;  // The reader's.

  // Only the writer touches these three.
  bool unfinished_write_ = false;
  bool shut_down_ = false;
  std::vector<std::byte> outbox_;

  Mutex receiving_;  // Guards the transport's read, `inbox_` and changes to `feeds_`.
  Atomic<std::uint64_t> feeds_{0};
  std::array<std::byte, largest_record> inbox_;
};

Task<> TlsSession::State::receive(std::uint64_t feeds_seen, const char* call) {
  const auto guard = co_await receiving_.lock();
  if (feeds() != feeds_seen) {
    co_return;
  }
  const std::size_t count = co_await transport->read(inbox_);
  if (count == 0) {
    throw std::system_error(TlsErrc::truncated, call);
  }
  engine.feed(ConstBuffer(inbox_).first(count));
  feeds_.store(feeds_seen + 1, release);
}

Task<> TlsSession::State::send() {
  engine.take_output(outbox_);
  if (!outbox_.empty()) {
    co_await write_all(*transport, outbox_);
  }
}

Task<> TlsSession::State::handshake() {
  const std::string name = engine.handshake_name();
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
    co_await send();
    co_await receive(feeds(), name.c_str());
  }
  if (failure) {
    try {
      co_await send();  // The alert that tells the peer why.
    } catch (const std::system_error&) {
      // The peer has gone, which says less than the first failure.
    }
    std::rethrow_exception(failure);
  }
  // Tickets wait for the first write. A client that only sends would close with them unread, and
  // the reset that follows could cost us its data.
  if (!engine.output_is_only_tickets()) {
    co_await send();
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
      co_return *count;
    }
    co_await receive(seen, "TLS read");
  }
  co_return 0U;
}

Task<std::size_t> TlsSession::State::read(MutableBuffer buffer) {
  const Turn turn(reading_, "TLS read: another read is pending");
  co_return co_await read_some(buffer);
}

Task<> TlsSession::State::read_exact(MutableBuffer buffer) {
  const Turn turn(reading_, "TLS read_exact: another read is pending");
  std::size_t received = 0;
  try {
    while (received < buffer.size()) {
      const std::size_t count = co_await read_some(buffer.after(received));
      if (count == 0) {
        throw_end_of_stream(received, buffer.size());
      }
      received += count;
    }
  } catch (...) {
    put_back_.put(buffer.first(received));
    throw;
  }
}

void TlsSession::State::require_writable(const char* call) const {
  if (unfinished_write_) {
    throw std::system_error(TlsErrc::unfinished_write, call);
  }
}

Task<std::size_t> TlsSession::State::write(ConstBuffer data) {
  const Turn turn(writing_, "TLS write: another write is pending");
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
    co_await receive(seen, "TLS write");
  }
  co_await send();
  unfinished_write_ = false;
  co_return data.size();
}

Task<> TlsSession::State::shutdown() {
  const Turn turn(writing_, "TLS shutdown: a write is pending");
  require_writable("TLS shutdown");
  if (std::exchange(shut_down_, true)) {
    co_return;
  }
  unfinished_write_ = true;
  for (std::uint64_t seen = feeds(); !engine.encrypt_close(); seen = feeds()) {
    co_await receive(seen, "TLS shutdown");
  }
  co_await send();
  unfinished_write_ = false;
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
TlsTransport& TlsSession::transport() const { return *state().transport; }
const TlsFacts& TlsSession::facts() const { return state().facts; }

}  // namespace cofuture::detail
