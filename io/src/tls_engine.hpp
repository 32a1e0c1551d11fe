// One OpenSSL connection between two memory buffers. It does no I/O, so it raises no SIGPIPE, and
// has no coroutine: OpenSSL's error queue belongs to the thread, and each call here clears it,
// calls OpenSSL and empties it again with no suspension in between. Any thread may call; a mutex
// keeps the reader and the writer apart.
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

#include "tls_config.hpp"

namespace cofuture::detail {

class TlsEngine {
 public:
  /// How many bytes a call moved, or nothing if it must be repeated after a feed().
  using Progress = std::optional<std::size_t>;

  /// A server's side, unless become_client() follows.
  explicit TlsEngine(std::shared_ptr<const TlsConfig> config);
  void become_client(std::string host);

  // These throw std::system_error. After one has, all do.
  Progress handshake();
  Progress decrypt(MutableBuffer buffer);  // 0 after the peer's closing message.
  Progress encrypt(ConstBuffer data);
  Progress encrypt_close();

  /// Takes bytes that the peer sent.
  void feed(ConstBuffer bytes);

  /// Replaces `bytes` with all that is waiting to go to the peer.
  void take_output(std::vector<std::byte>& bytes);

  // For the end of the handshake.
  TlsFacts facts();
  bool output_is_only_tickets();
  std::string handshake_name() const;

 private:
  template <std::invocable<std::size_t&> Call>
  Progress attempt(const char* name, Call call);
  [[noreturn]] void fail(const std::string& name);

  std::shared_ptr<const TlsConfig> config_;
  std::string host_;
  std::mutex mutex_;
  std::unique_ptr<SSL, FreeOpenSsl> ssl_;
  std::optional<std::system_error> failure_;
};

}  // namespace cofuture::detail
