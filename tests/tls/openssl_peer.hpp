#pragma once

#include <openssl/ssl.h>

#include <cofuture/io/tcp.hpp>
#include <cofuture/tls/identity.hpp>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>

namespace tls_test {

using Session = std::shared_ptr<SSL_SESSION>;

/// OpenSSL's own client or server with its default settings, on a blocking socket. The test's
/// thread drives it.
class OpenSslPeer {
 public:
  /// `version` is TLS1_2_VERSION or TLS1_3_VERSION. A client needs no `identity`.
  OpenSslPeer(cofuture::TcpStream socket, int version,
              const std::optional<cofuture::TlsIdentity>& identity = {});
  OpenSslPeer(const OpenSslPeer&) = delete;
  OpenSslPeer& operator=(const OpenSslPeer&) = delete;
  ~OpenSslPeer();

  bool accept();
  bool connect(const Session& resumed = nullptr);

  void write(const std::string& data);

  /// Fewer only if the stream ends or fails.
  std::string read(std::size_t count);

  /// Reads on, and says whether the closing message came next.
  bool ends_cleanly();

  void shutdown() { SSL_shutdown(ssl_.get()); }
  void close() { socket_.close(); }

  Session session() const { return {SSL_get1_session(ssl_.get()), SSL_SESSION_free}; }
  SSL* get() const noexcept { return ssl_.get(); }

 private:
  cofuture::TcpStream socket_;
  std::unique_ptr<SSL, decltype(&SSL_free)> ssl_{nullptr, SSL_free};
  void (*previous_sigpipe_)(int);  // OpenSSL's writes raise SIGPIPE.
};

/// Makes time(), by which OpenSSL judges certificates, run ahead while this object lives.
class LaterTime {
 public:
  explicit LaterTime(long seconds);
  LaterTime(const LaterTime&) = delete;
  LaterTime& operator=(const LaterTime&) = delete;
  ~LaterTime();
};

}  // namespace tls_test
