#include "tls/certificate.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

namespace cofuture::detail {
namespace {

/// Returns `kind` followed by the name. Returns "" for a name with a NUL or another odd byte, which
/// a caller could mistake for another name.
std::string text_name(const char* kind, const ASN1_STRING* name) {
  const unsigned char* bytes = ASN1_STRING_get0_data(name);
  const std::string text(bytes, bytes + ASN1_STRING_length(name));
  const bool plain = std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; });
  return plain ? kind + text : std::string();
}

std::string address_name(const ASN1_STRING* address) {
  const int size = ASN1_STRING_length(address);
  if (size != sizeof(in_addr) && size != sizeof(in6_addr)) {
    return {};
  }
  std::array<char, INET6_ADDRSTRLEN> text{};
  ::inet_ntop(size == sizeof(in_addr) ? AF_INET : AF_INET6, ASN1_STRING_get0_data(address),
              text.data(), text.size());
  return std::string("IP:") + text.data();
}

/// Returns an alternative name as text, or "" if the name is of a kind that is not reported.
std::string describe(const GENERAL_NAME* name) {
  int kind = 0;
  const auto* value = static_cast<const ASN1_STRING*>(GENERAL_NAME_get0_value(name, &kind));
  switch (kind) {
    case GEN_DNS:
      return text_name("DNS:", value);
    case GEN_URI:
      return text_name("URI:", value);
    case GEN_EMAIL:
      return text_name("email:", value);
    case GEN_IPADD:
      return address_name(value);
    default:
      return {};
  }
}

}  // namespace

std::string subject_of(const X509* certificate) {
  const auto text = own_new(BIO_new(BIO_s_mem()));
  X509_NAME_print_ex(text.get(), X509_get_subject_name(certificate), 0, XN_FLAG_RFC2253);
  std::string subject(BIO_ctrl_pending(text.get()), '\0');
  BIO_read(text.get(), subject.data(), static_cast<int>(subject.size()));
  return subject;
}

std::vector<std::string> alternative_names_of(const X509* certificate) {
  const OpenSslPtr<GENERAL_NAMES> names(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> described;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    if (std::string text = describe(sk_GENERAL_NAME_value(names.get(), i)); !text.empty()) {
      described.push_back(std::move(text));
    }
  }
  return described;
}

bool names_as_issuer(X509* certificate, X509* issuer) {
  return certificate != issuer && X509_check_issued(issuer, certificate) == X509_V_OK;
}

}  // namespace cofuture::detail
