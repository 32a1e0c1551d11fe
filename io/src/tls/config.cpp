#include "tls/config.hpp"
#include "tls/simulated_random.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <array>
#include <climits>
#include <new>
#include <stdexcept>

#include "tls/credentials.hpp"
#include "tls/error.hpp"

namespace cofuture {
namespace detail {
namespace {

std::vector<unsigned char> encode_alpn(const std::vector<std::string>& protocols) {
  std::vector<unsigned char> wire;
  for (const std::string& protocol : protocols) {
    if (protocol.empty() || protocol.size() > UCHAR_MAX) {
      throw std::invalid_argument("cofuture: alpn: '" + protocol + "' is not 1 to 255 bytes long");
    }
    wire.push_back(static_cast<unsigned char>(protocol.size()));
    wire.insert(wire.end(), protocol.begin(), protocol.end());
  }
  return wire;
}

}  // namespace

// Makes a client's one context, with its trusted CAs, its identity and its protocols.
TlsConfig::TlsConfig(const TlsClientOptions& options) : alpn_(encode_alpn(options.alpn)) {
  SSL_CTX* context = add_context(TLS_client_method());
  if (!options.insecure_skip_verification) {
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
    load_trust("ca", options.ca_file, options.ca_data);
    if (trust_) {
      trust_->apply_to(context);
    } else {
      trusted_ = trust_system(context);
    }
  }
  if (options.identity) {
    use_identity(context, *options.identity);
  }
  // Unlike its neighbours, this call returns 0 for success.
  if (SSL_CTX_set_alpn_protos(context, alpn_.data(), static_cast<unsigned>(alpn_.size())) != 0) {
    throw std::bad_alloc();
  }
}

TlsConfig::TlsConfig(const TlsServerOptions& options) : alpn_(encode_alpn(options.alpn)) {
  load_trust("client_ca", options.client_ca_file, options.client_ca_data);
  add_server_context(options.identity);
  for (const TlsIdentity& identity : options.other_identities) {
    add_server_context(identity);
  }
}

void TlsConfig::load_trust(const std::string& option, const std::string& path,
                           const std::optional<std::string>& data) {
  if (data || !path.empty()) {
    trust_.emplace(load_authorities(option, path, data));
    trusted_ = "the CAs in " + (data ? option + "_data" : "'" + path + "'");
  }
}

SSL_CTX* TlsConfig::add_context(const SSL_METHOD* method) {
  use_random_bytes_of_world();  // A new context draws the keys of its tickets.
  ERR_clear_error();
  SSL_CTX* context = contexts_.emplace_back(SSL_CTX_new(method)).get();
  if (context == nullptr) {
    throw std::system_error(TlsErrc::protocol, "set up TLS: " + take_openssl_reason());
  }
  // The system's own configuration may ask for a newer version, and is then left alone.
  if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION) {
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  }
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  return context;
}

// Makes the context for one of a server's identities.
void TlsConfig::add_server_context(const TlsIdentity& identity) {
  SSL_CTX* context = add_context(TLS_server_method());
  use_identity(context, identity);
  if (trust_) {
    trust_->apply_to(context);
    trust_->announce_in(context);
    end_tickets_with_certificates(context);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  }
  // Clients resume with tickets, which cost the server no memory. Without an id, OpenSSL fails the
  // handshake of a client that resumes where certificates are required.
  static constexpr std::array<unsigned char, 1> id{1};
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_session_id_context(context, id.data(), id.size());

  // The macro for this call casts in the old style.
  SSL_CTX_callback_ctrl(context, SSL_CTRL_SET_TLSEXT_SERVERNAME_CB,
                        reinterpret_cast<void (*)()>(&choose_identity));
  SSL_CTX_set_tlsext_servername_arg(context, this);
  if (!alpn_.empty()) {
    SSL_CTX_set_alpn_select_cb(context, &choose_protocol, this);
  }
}

int TlsConfig::choose_identity(SSL* connection, int* /*alert*/, void* self) noexcept {
  const char* name = SSL_get_servername(connection, TLSEXT_NAMETYPE_host_name);
  const auto& contexts = static_cast<const TlsConfig*>(self)->contexts_;
  for (std::size_t i = 1; name != nullptr && i < contexts.size(); ++i) {
    SSL_CTX* context = contexts[i].get();
    if (X509_check_host(SSL_CTX_get0_certificate(context), name, 0, 0, nullptr) == 1) {
      return SSL_set_SSL_CTX(connection, context) != nullptr ? SSL_TLSEXT_ERR_OK
                                                             : SSL_TLSEXT_ERR_ALERT_FATAL;
    }
  }
  return SSL_TLSEXT_ERR_OK;
}

int TlsConfig::choose_protocol(SSL* /*connection*/, const unsigned char** chosen,
                               unsigned char* size, const unsigned char* offered,
                               unsigned offered_size, void* self) noexcept {
  const auto& ours = static_cast<const TlsConfig*>(self)->alpn_;
  unsigned char* match = nullptr;
  if (SSL_select_next_proto(&match, size, ours.data(), static_cast<unsigned>(ours.size()), offered,
                            offered_size) != OPENSSL_NPN_NEGOTIATED) {
    return SSL_TLSEXT_ERR_ALERT_FATAL;
  }
  *chosen = match;
  return SSL_TLSEXT_ERR_OK;
}

}  // namespace detail

TlsClient::TlsClient(const TlsClientOptions& options)
    : config_(std::make_shared<detail::TlsConfig>(options)) {}

TlsServer::TlsServer(const TlsServerOptions& options)
    : config_(std::make_shared<detail::TlsConfig>(options)) {}

}  // namespace cofuture
