// TlsEngine: one OpenSSL connection between two memory buffers. The engine does no I/O, so it
// raises no SIGPIPE. It also has no coroutine, because OpenSSL's error queue belongs to the thread:
// each call clears that queue, calls OpenSSL and empties the queue again, with no suspension in
// between. Any thread may call the engine, and a mutex keeps the reader and the writer apart.
#pragma once

#include <cofuture/tls/detail/session.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <system_error>
#include <vector>

#include "tls/config.hpp"
#include "tls/wire.hpp"

namespace cofuture::detail {

class TlsEngine {
 public:
  /// How many bytes a call moved, or nothing if it must be repeated after a feed().
  using Progress = std::optional<std::size_t>;

  /// Makes the server's side of a connection, unless become_client() follows.
  explicit TlsEngine(std::shared_ptr<const TlsConfig> config);
  void become_client(std::string host);

  // The next five functions throw std::system_error. Once one has thrown, they all throw that
  // error.
  Progress handshake();
  Progress decrypt(MutableBuffer buffer);  // Gives 0 after the peer's closing message.
  Progress encrypt(ConstBuffer data);
  Progress encrypt_close();
  Progress peek();  // Like decrypt() of one byte, which stays to be read.

  /// Takes bytes that the peer sent.
  void feed(ConstBuffer bytes);

  /// How many of the bytes that were fed OpenSSL has not yet looked at.
  std::size_t unread_input();

  /// Whether a part of a record has arrived, so that the rest is on its way.
  bool is_inside_record();

  /// Takes all that is waiting to go to the peer.
  std::vector<std::byte> take_output();

  std::vector<std::string> peer_alternative_names();

  // The next two functions are called at the end of the handshake.
  TlsFacts facts();
  bool output_is_only_tickets();
  std::string handshake_name() const;

 private:
  template <std::invocable<std::size_t&> Call>
  Progress attempt(const char* name, Call call);
  [[noreturn]] void fail(const std::string& name);
  std::string explain(long verdict) const;
  bool holds_record() const;
  void free_idle_buffers();

  std::shared_ptr<const TlsConfig> config_;
  std::string host_;
  std::mutex mutex_;
  TlsWire wire_;
  OpenSslPtr<SSL> ssl_;
  std::optional<std::system_error> failure_;
};

}  // namespace cofuture::detail
