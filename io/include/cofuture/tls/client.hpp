#pragma once

#include <cofuture/tls/identity.hpp>
#include <cofuture/tls/stream.hpp>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

struct TlsClientOptions {
  /// The CAs to trust, as PEM, in place of the system's.
  std::string ca_file{};
  /// Shown to a server that asks for a client certificate.
  std::optional<TlsIdentity> identity{};
  /// The application protocols to offer.
  std::vector<std::string> alpn{};
  /// Accepts any certificate for any name, so that whoever is on the path can read and forge.
  bool insecure_skip_verification = false;
};

/// The settings that a client's connections share. Copies are cheap and work from any thread.
class TlsClient {
 public:
  /// Reads the files, which blocks. One that cannot be used is a TlsErrc::bad_credentials.
  explicit TlsClient(const TlsClientOptions& options = {});

  /// Shakes hands over `stream`, and checks that the server's certificate is trusted and is for
  /// `host`: a DNS name, which is also sent as SNI, or an IP address. An empty or malformed `host`
  /// is a std::invalid_argument.
  ///
  /// It resumes on the caller's executor. A failure or an interrupt destroys the stream. It waits
  /// for a silent server without end, so put a timeout() around it.
  template <Stream S>
  Task<TlsStream<S>> connect(S stream, const std::string& host) const {
    return TlsStream<S>::establish(detail::TlsSession(config_, host), std::move(stream));
  }

 private:
  std::shared_ptr<const detail::TlsConfig> config_;
};

}  // namespace cofuture
