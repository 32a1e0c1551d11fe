#include "tls_engine.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <new>
#include <stdexcept>
#include <utility>

#include "tls_error.hpp"

namespace cofuture::detail {
namespace {

/// Reading can make replies, which wait for the next write. An honest peer causes a few bytes.
constexpr std::size_t most_unsent_replies = std::size_t{1} << 20;

std::unique_ptr<BIO, FreeOpenSsl> new_memory_bio() {
  std::unique_ptr<BIO, FreeOpenSsl> bio(BIO_new(BIO_s_mem()));
  if (bio == nullptr) {
    throw std::bad_alloc();
  }
  return bio;
}

bool is_plausible_host(const std::string& host) {
  // To OpenSSL an empty name means "check none", and a leading dot "any subdomain".
  return !host.empty() && host.size() <= TLSEXT_MAXLEN_host_name && host.front() != '.' &&
         std::ranges::all_of(host, [](char c) { return c > ' ' && c <= '~' && c != '/'; });
}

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

std::string subject_of(const X509* certificate) {
  const auto text = new_memory_bio();
  X509_NAME_print_ex(text.get(), X509_get_subject_name(certificate), 0, XN_FLAG_RFC2253);
  std::string subject(BIO_ctrl_pending(text.get()), '\0');
  BIO_read(text.get(), subject.data(), static_cast<int>(subject.size()));
  return subject;
}

}  // namespace

TlsEngine::TlsEngine(std::shared_ptr<const TlsConfig> config) : config_(std::move(config)) {
  if (config_ == nullptr) {
    throw_logic_error("this TlsClient or TlsServer was moved from");
  }
  ssl_.reset(SSL_new(config_->context()));
  if (ssl_ == nullptr) {
    throw std::bad_alloc();
  }
  SSL_set0_rbio(ssl_.get(), new_memory_bio().release());
  SSL_set0_wbio(ssl_.get(), new_memory_bio().release());
  SSL_set_accept_state(ssl_.get());
}

void TlsEngine::become_client(std::string host) {
  if (!is_plausible_host(host)) {
    throw std::invalid_argument("cofuture: TLS needs the server's name or IP address, not '" +
                                host + "'");
  }
  host_ = std::move(host);
  if (host_.ends_with('.')) {  // Certificates and SNI leave out the root's dot.
    host_.pop_back();
  }
  SSL_set_connect_state(ssl_.get());
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl_.get());
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  const bool set =
      X509_VERIFY_PARAM_set1_ip_asc(checks, host_.c_str()) == 1 ||  // No SNI for these.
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

/// A null `name` stands for the handshake.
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
    return count;
  }
  if (SSL_get_error(ssl_.get(), result) == SSL_ERROR_WANT_READ &&
      BIO_ctrl_pending(SSL_get_wbio(ssl_.get())) <= most_unsent_replies) {
    return std::nullopt;
  }
  fail(name != nullptr ? name : handshake_name());
}

void TlsEngine::fail(const std::string& name) {
  const long verdict = SSL_get_verify_result(ssl_.get());
  const TlsErrc code = classify(ERR_peek_last_error(), verdict);
  std::string reason = take_openssl_reason();
  if (verdict != X509_V_OK && (code == TlsErrc::untrusted || code == TlsErrc::wrong_host)) {
    reason = X509_verify_cert_error_string(verdict);
  }
  failure_.emplace(code, name + ": " + reason);
  throw std::system_error(*failure_);
}

TlsEngine::Progress TlsEngine::handshake() {
  return attempt(nullptr, [&](std::size_t& /*count*/) { return SSL_do_handshake(ssl_.get()); });
}

TlsEngine::Progress TlsEngine::decrypt(MutableBuffer buffer) {
  return attempt("TLS read", [&](std::size_t& count) {
    const int result = SSL_read_ex(ssl_.get(), buffer.data(), buffer.size(), &count);
    return SSL_get_error(ssl_.get(), result) == SSL_ERROR_ZERO_RETURN ? 1 : result;
  });
}

TlsEngine::Progress TlsEngine::encrypt(ConstBuffer data) {
  return attempt("TLS write", [&](std::size_t& count) {
    return SSL_write_ex(ssl_.get(), data.data(), data.size(), &count);
  });
}

TlsEngine::Progress TlsEngine::encrypt_close() {
  return attempt("TLS shutdown", [&](std::size_t& /*count*/) {
    // Half of a late handshake message, such as a ticket, makes SSL_shutdown() fail.
    const int settled = SSL_in_init(ssl_.get()) != 0 ? SSL_do_handshake(ssl_.get()) : 1;
    // 0 means that ours is written and the peer's is still to come.
    return settled > 0 ? (SSL_shutdown(ssl_.get()) >= 0 ? 1 : -1) : settled;
  });
}

void TlsEngine::feed(ConstBuffer bytes) {
  const std::lock_guard lock(mutex_);
  if (BIO_write(SSL_get_rbio(ssl_.get()), bytes.data(), static_cast<int>(bytes.size())) <= 0) {
    fail("TLS read");
  }
}

void TlsEngine::take_output(std::vector<std::byte>& bytes) {
  const std::lock_guard lock(mutex_);
  BIO* output = SSL_get_wbio(ssl_.get());
  bytes.resize(BIO_ctrl_pending(output));
  if (!bytes.empty()) {
    BIO_read(output, bytes.data(), static_cast<int>(bytes.size()));
  }
}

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
