#pragma once

#include <cofuture/tls/identity.hpp>
#include <cofuture/tls/stream.hpp>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

struct TlsServerOptions {
  /// Shown to every client that asks for none of the names in `other_identities`.
  TlsIdentity identity{};
  /// A client gets the first of these that is valid for the name that it sent as SNI.
  std::vector<TlsIdentity> other_identities{};
  /// If set, a client must show a certificate from one of the CAs in this PEM file.
  std::string client_ca_file{};
  /// The application protocols, best first. A client that offers only others is refused.
  std::vector<std::string> alpn{};
};

/// The settings that a server's connections share. Copies are cheap and work from any thread.
class TlsServer {
 public:
  /// Reads the files, which blocks. One that cannot be used is a TlsErrc::bad_credentials.
  explicit TlsServer(const TlsServerOptions& options);

  /// Shakes hands over `stream`.
  ///
  /// It resumes on the caller's executor. A failure or an interrupt destroys the stream. It waits
  /// for a silent client without end, so put a timeout() around it.
  template <Stream S>
  Task<TlsStream<S>> accept(S stream) const {
    return TlsStream<S>::establish(detail::TlsSession(config_), std::move(stream));
  }

 private:
  std::shared_ptr<const detail::TlsConfig> config_;
};

}  // namespace cofuture
