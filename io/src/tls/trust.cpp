#include "tls/trust.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <filesystem>
#include <limits>
#include <system_error>
#include <utility>

#include "tls/certificate.hpp"

namespace cofuture::detail {
namespace {

/// Whether a chain may end at `certificate`. RFC 5280 calls such a certificate a trust anchor.
bool is_trust_anchor(X509* certificate, const Certificates& listed) {
  // OpenSSL obeys a "TRUSTED CERTIFICATE"'s own settings only if it is a trust anchor.
  return X509_self_signed(certificate, 0) == 1 || X509_get0_trust_objects(certificate) != nullptr ||
         X509_get0_reject_objects(certificate) != nullptr ||
         std::ranges::none_of(
             listed, [&](const auto& other) { return names_as_issuer(certificate, other.get()); });
}

std::string describe_location(const char* variable, const char* fallback) {
  const char* chosen = ::secure_getenv(variable);
  const std::string path = chosen != nullptr ? chosen : fallback;
  std::error_code unreadable;
  return "'" + path + (std::filesystem::exists(path, unreadable) ? "'" : "' (missing)");
}

/// Writes into a new ticket when the first certificate of the client's chain will expire.
int stamp_ticket(SSL* connection, void* /*unused*/) noexcept {
  if (SSL_session_reused(connection) == 1) {
    return 1;  // The session keeps the stamp of the ticket that it came from.
  }
  std::time_t expiry = std::numeric_limits<std::time_t>::max();
  const STACK_OF(X509)* chain = SSL_get0_verified_chain(connection);
  for (int i = 0; i < sk_X509_num(chain); ++i) {
    std::tm end{};
    if (ASN1_TIME_to_tm(X509_get0_notAfter(sk_X509_value(chain, i)), &end) != 1) {
      return 0;
    }
    expiry = std::min(expiry, ::timegm(&end));
  }
  return SSL_SESSION_set1_ticket_appdata(SSL_get_session(connection), &expiry, sizeof expiry);
}

bool is_still_valid(SSL_SESSION* session) noexcept {
  void* stamp = nullptr;
  std::size_t size = 0;
  std::time_t expiry = 0;
  if (SSL_SESSION_get0_ticket_appdata(session, &stamp, &size) == 1 && size == sizeof expiry) {
    std::memcpy(&expiry, stamp, size);
  }
  return std::time(nullptr) < expiry;
}

SSL_TICKET_RETURN judge_ticket(SSL* /*connection*/, SSL_SESSION* session,
                               const unsigned char* /*key_name*/, std::size_t /*key_name_size*/,
                               SSL_TICKET_STATUS status, void* /*unused*/) noexcept {
  const bool readable = status == SSL_TICKET_SUCCESS || status == SSL_TICKET_SUCCESS_RENEW;
  if (!readable || !is_still_valid(session)) {
    return SSL_TICKET_RETURN_IGNORE_RENEW;
  }
  return status == SSL_TICKET_SUCCESS ? SSL_TICKET_RETURN_USE : SSL_TICKET_RETURN_USE_RENEW;
}

}  // namespace

TlsTrust::TlsTrust(Certificates certificates)
    : certificates_(std::move(certificates)), trust_anchors_(own_new(X509_STORE_new())) {
  X509_STORE_set_flags(trust_anchors_.get(), X509_V_FLAG_PARTIAL_CHAIN);
  for (const auto& certificate : certificates_) {
    if (is_trust_anchor(certificate.get(), certificates_)) {
      require_memory(X509_STORE_add_cert(trust_anchors_.get(), certificate.get()) == 1);
    } else {
      intermediates_.push_back(certificate.get());
    }
  }
}

void TlsTrust::apply_to(SSL_CTX* context) {
  require_memory(SSL_CTX_ctrl(context, SSL_CTRL_SET_VERIFY_CERT_STORE, 1, trust_anchors_.get()) ==
                 1);
  SSL_CTX_set_cert_verify_callback(context, &verify, this);
  // From the context's own store, OpenSSL completes our chain if the identity has no intermediates.
  for (const auto& certificate : certificates_) {
    require_memory(X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate.get()) == 1);
  }
}

void TlsTrust::announce_in(SSL_CTX* context) const {
  for (auto each = certificates_.begin(); each != certificates_.end(); ++each) {
    const bool repeated = std::any_of(certificates_.begin(), each, [&](const auto& earlier) {
      return X509_subject_name_cmp(earlier.get(), each->get()) == 0;
    });
    require_memory(repeated || SSL_CTX_add_client_CA(context, each->get()) == 1);
  }
}

// Verifies a peer's chain, with the listed intermediates added to the certificates that it sent.
int TlsTrust::verify(X509_STORE_CTX* check, void* self) noexcept {
  // The listed intermediates go first, so that they are preferred to the peer's copies.
  STACK_OF(X509)* sent = X509_STORE_CTX_get0_untrusted(check);
  const OpenSslPtr<STACK_OF(X509)> candidates(sk_X509_dup(sent));
  bool complete = candidates != nullptr;
  for (X509* intermediate : static_cast<const TlsTrust*>(self)->intermediates_) {
    complete = complete && sk_X509_unshift(candidates.get(), intermediate) > 0;
  }
  if (!complete) {
    X509_STORE_CTX_set_error(check, X509_V_ERR_OUT_OF_MEM);
    return 0;
  }
  X509_STORE_CTX_set0_untrusted(check, candidates.get());
  const int verdict = X509_verify_cert(check);
  X509_STORE_CTX_set0_untrusted(check, sent);
  return verdict > 0 ? 1 : 0;
}

std::string trust_system(SSL_CTX* context) {
  require_memory(SSL_CTX_set_default_verify_paths(context) == 1);
  return "the system's CAs in " +
         describe_location(X509_get_default_cert_file_env(), X509_get_default_cert_file()) +
         " and " + describe_location(X509_get_default_cert_dir_env(), X509_get_default_cert_dir());
}

void end_tickets_with_certificates(SSL_CTX* context) {
  SSL_CTX_set_session_ticket_cb(context, &stamp_ticket, &judge_ticket, nullptr);
}

}  // namespace cofuture::detail
