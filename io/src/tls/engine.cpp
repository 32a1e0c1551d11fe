#include "tls/engine.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <new>
#include <string_view>
#include <utility>

#include "tls/certificate.hpp"
#include "tls/error.hpp"
#include "tls/host.hpp"
#include "tls/simulated_random.hpp"

namespace cofuture::detail {
namespace {

/// The limit on replies that reading has produced, and that wait for the next write. An honest peer
/// causes only a few bytes.
constexpr std::size_t most_unsent_replies = std::size_t{1} << 20;

TlsErrc classify(unsigned long error, long verdict) {
  const int reason = ERR_GET_LIB(error) == ERR_LIB_SSL ? ERR_GET_REASON(error) : 0;
  if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED) {
    const bool name =
        verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH;
    return name ? TlsErrc::wrong_host : TlsErrc::untrusted;
  }
  if (reason == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE) {
    return TlsErrc::untrusted;
  }
  const bool alert = reason >= SSL_AD_REASON_OFFSET && reason < SSL_AD_REASON_OFFSET + 256;
  return alert ? TlsErrc::refused : TlsErrc::protocol;
}

/// Frees what only the handshake needed, and OpenSSL would keep for the connection's life: about
/// 4 KiB for each certificate of the peer's chain, and 2 KiB for each key.
void forget_handshake(SSL* connection) {
  // The peer's own certificate stays, since the session owns it too.
  for (auto* chain : {SSL_get_peer_cert_chain(connection), SSL_get0_verified_chain(connection)}) {
    while (sk_X509_num(chain) > 0) {
      X509_free(sk_X509_pop(chain));
    }
  }
  // OpenSSL made this list without const, and has no call that clears it.
  auto* accepted_cas = const_cast<STACK_OF(X509_NAME)*>(SSL_get0_peer_CA_list(connection));
  while (sk_X509_NAME_num(accepted_cas) > 0) {
    X509_NAME_free(sk_X509_NAME_pop(accepted_cas));
  }
  // No call takes a key away, but setting its type empties it. These keys are this connection's
  // alone: the one parsed from the peer's certificate, and the two of the key exchange.
  if (const X509* certificate = SSL_get0_peer_certificate(connection)) {
    if (EVP_PKEY* key = X509_get0_pubkey(certificate)) {
      EVP_PKEY_set_type(key, EVP_PKEY_EC);
    }
  }
  for (const int which : {SSL_CTRL_GET_TMP_KEY, SSL_CTRL_GET_PEER_TMP_KEY}) {
    EVP_PKEY* key = nullptr;
    if (SSL_ctrl(connection, which, 0, static_cast<void*>(&key)) == 1) {
      EVP_PKEY_set_type(OpenSslPtr<EVP_PKEY>(key).get(), EVP_PKEY_EC);
    }
  }
  ERR_clear_error();
}

/// The first few names that a server's certificate is valid for.
std::string list_hosts(const X509* certificate) {
  constexpr std::size_t most = 5;
  const std::vector<std::string> names = alternative_names_of(certificate);
  std::string list = names.empty() ? subject_of(certificate) : names.front();
  for (std::size_t i = 1; i < std::min(names.size(), most); ++i) {
    list += ", " + names[i];
  }
  return names.size() > most ? list + " and more" : list;
}

}  // namespace

TlsEngine::TlsEngine(std::shared_ptr<const TlsConfig> config) : config_(std::move(config)) {
  if (config_ == nullptr) {
    throw_logic_error("this TlsClient or TlsServer was moved from");
  }
  use_random_bytes_of_world();
  ssl_ = own_new(SSL_new(config_->context()));
  wire_.attach(ssl_.get());
  SSL_set_accept_state(ssl_.get());
}

void TlsEngine::become_client(std::string host) {
  host_ = host_to_verify(std::move(host));
  SSL_set_connect_state(ssl_.get());
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl_.get());
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  const bool set =
      // An IP address is not sent as SNI.
      X509_VERIFY_PARAM_set1_ip_asc(checks, host_.c_str()) == 1 ||
      (X509_VERIFY_PARAM_set1_host(checks, host_.data(), host_.size()) == 1 &&
       SSL_ctrl(ssl_.get(), SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
                host_.data()) == 1);
  ERR_clear_error();
  if (!set) {
    throw std::bad_alloc();
  }
}

std::string TlsEngine::handshake_name() const {
  return host_.empty() ? "TLS handshake" : "TLS handshake with '" + host_ + "'";
}

/// Makes one OpenSSL call under the lock, and converts its result to a Progress or an exception.
/// `name` is for errors, and null stands for the handshake.
template <std::invocable<std::size_t&> Call>
TlsEngine::Progress TlsEngine::attempt(const char* name, Call call) {
  const std::lock_guard lock(mutex_);
  if (failure_) {
    throw std::system_error(*failure_);
  }
  ERR_clear_error();
  std::size_t count = 0;
  const int result = call(count);
  if (result > 0) {
    free_idle_buffers();
    return count;
  }
  if (SSL_get_error(ssl_.get(), result) == SSL_ERROR_WANT_READ &&
      wire_.output_size() <= most_unsent_replies) {
    free_idle_buffers();
    return std::nullopt;
  }
  fail(name != nullptr ? name : handshake_name());
}

bool TlsEngine::holds_record() const {
  // "RB" stands for "reading a record's body", which may not have begun to arrive.
  return SSL_has_pending(ssl_.get()) == 1 ||
         std::string_view(SSL_rstate_string(ssl_.get())) == "RB";
}

// Frees OpenSSL's record buffers while no record is in them. SSL_MODE_RELEASE_BUFFERS misses the 16
// KiB that a ticket or a closing message makes OpenSSL allocate. Before OpenSSL 3.0.14,
// SSL_free_buffers() does not notice a record that is still in use.
void TlsEngine::free_idle_buffers() {
  if (SSL_in_init(ssl_.get()) == 0 && !holds_record()) {
    SSL_free_buffers(ssl_.get());
  }
}

// Returns OpenSSL's reason for refusing a certificate, with a hint about the usual cause.
std::string TlsEngine::explain(long verdict) const {
  std::string reason = X509_verify_cert_error_string(verdict);
  switch (verdict) {
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
      if (verdict == X509_V_ERR_HOSTNAME_MISMATCH && host_.find(':') != std::string::npos) {
        return reason + " (give the host without a port)";
      }
      if (const X509* shown = sk_X509_value(SSL_get_peer_cert_chain(ssl_.get()), 0)) {
        return reason + " (the certificate is for " + list_hosts(shown) + ")";
      }
      return reason;
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
      return reason + " (the peer's CA is not among " + config_->trusted() +
             ", or the peer left out an intermediate certificate, as a DER file usually does)";
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
      return reason + " (it is not among " + config_->trusted() + ")";
    default:
      return reason;
  }
}

void TlsEngine::fail(const std::string& name) {
  const long verdict = SSL_get_verify_result(ssl_.get());
  const TlsErrc code = classify(ERR_peek_last_error(), verdict);
  std::string reason = take_openssl_reason();
  if (verdict != X509_V_OK && (code == TlsErrc::untrusted || code == TlsErrc::wrong_host)) {
    reason = explain(verdict);
  }
  failure_.emplace(code, name + ": " + reason);
  throw std::system_error(*failure_);
}

TlsEngine::Progress TlsEngine::handshake() {
  return attempt(nullptr, [&](std::size_t& /*count*/) {
    const int result = SSL_do_handshake(ssl_.get());
    if (result > 0) {
      forget_handshake(ssl_.get());
    }
    return result;
  });
}

TlsEngine::Progress TlsEngine::decrypt(MutableBuffer buffer) {
  return attempt("TLS read", [&](std::size_t& count) {
    const int result = SSL_read_ex(ssl_.get(), buffer.data(), buffer.size(), &count);
    return SSL_get_error(ssl_.get(), result) == SSL_ERROR_ZERO_RETURN ? 1 : result;
  });
}

TlsEngine::Progress TlsEngine::peek() {
  return attempt("TLS shutdown", [&](std::size_t& count) {
    std::byte next{};
    const int result = SSL_peek_ex(ssl_.get(), &next, 1, &count);
    return SSL_get_error(ssl_.get(), result) == SSL_ERROR_ZERO_RETURN ? 1 : result;
  });
}

TlsEngine::Progress TlsEngine::encrypt(ConstBuffer data) {
  return attempt("TLS write", [&](std::size_t& count) {
    wire_.expect_output(data.size());
    return SSL_write_ex(ssl_.get(), data.data(), data.size(), &count);
  });
}

TlsEngine::Progress TlsEngine::encrypt_close() {
  return attempt("TLS shutdown", [&](std::size_t& /*count*/) {
    // Half of a late handshake message, such as a ticket, makes SSL_shutdown() fail.
    const int handshake = SSL_in_init(ssl_.get()) != 0 ? SSL_do_handshake(ssl_.get()) : 1;
    // A result of 0 means that our closing message is written and the peer's is still to come.
    return handshake > 0 ? (SSL_shutdown(ssl_.get()) >= 0 ? 1 : -1) : handshake;
  });
}

void TlsEngine::feed(ConstBuffer bytes) {
  const std::lock_guard lock(mutex_);
  try {
    wire_.add_input(bytes);
  } catch (const std::bad_alloc&) {
    fail("TLS read");  // The bytes are lost, so no later call may go on.
  }
}

std::size_t TlsEngine::unread_input() {
  const std::lock_guard lock(mutex_);
  return wire_.input_size();
}

bool TlsEngine::is_inside_record() {
  const std::lock_guard lock(mutex_);
  return holds_record();
}

std::vector<std::byte> TlsEngine::take_output() {
  const std::lock_guard lock(mutex_);
  return wire_.take_output();
}

std::vector<std::string> TlsEngine::peer_alternative_names() {
  const std::lock_guard lock(mutex_);
  const X509* certificate = SSL_get0_peer_certificate(ssl_.get());
  return certificate != nullptr ? alternative_names_of(certificate) : std::vector<std::string>();
}

// Copies the outcome of the handshake out of OpenSSL.
TlsFacts TlsEngine::facts() {
  const std::lock_guard lock(mutex_);
  TlsFacts facts;
  facts.version = SSL_get_version(ssl_.get());
  const unsigned char* protocol = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl_.get(), &protocol, &size);
  facts.alpn.assign(protocol, protocol + size);
  if (const char* name = SSL_get_servername(ssl_.get(), TLSEXT_NAMETYPE_host_name)) {
    facts.server_name = name;
  }
  if (const X509* certificate = SSL_get0_peer_certificate(ssl_.get())) {
    facts.peer_subject = subject_of(certificate);
  }
  return facts;
}

bool TlsEngine::output_is_only_tickets() {
  const std::lock_guard lock(mutex_);
  return SSL_is_server(ssl_.get()) == 1 && SSL_version(ssl_.get()) >= TLS1_3_VERSION;
}

}  // namespace cofuture::detail
