#include "authority.hpp"

#include <openssl/evp.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <cstdlib>
#include <fstream>
#include <sstream>
#include <stdexcept>

namespace tls_test {
namespace {

void require(bool done, const std::string& what) {
  if (!done) {
    throw std::runtime_error("the test CA could not " + what);
  }
}

auto create_file(const std::string& path) {
  std::unique_ptr<BIO, decltype(&BIO_free)> file(BIO_new_file(path.c_str(), "w"), BIO_free);
  require(file != nullptr, "create " + path);
  return file;
}

}  // namespace

struct Authority::Credentials {
  Credentials(const std::string& subject, long serial, double days) {
    constexpr long day = 24L * 60 * 60;
    X509_set_version(certificate.get(), X509_VERSION_3);
    ASN1_INTEGER_set(X509_get_serialNumber(certificate.get()), serial);
    X509_gmtime_adj(X509_getm_notBefore(certificate.get()), -7 * day);
    X509_gmtime_adj(X509_getm_notAfter(certificate.get()), static_cast<long>(days * day));
    X509_set_pubkey(certificate.get(), key.get());
    X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate.get()), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>(subject.c_str()), -1, -1, 0);
  }

  void extend(int kind, const std::string& value) const {
    X509_EXTENSION* extension = X509V3_EXT_conf_nid(nullptr, nullptr, kind, value.c_str());
    require(extension != nullptr, "parse " + value);
    X509_add_ext(certificate.get(), extension, -1);
    X509_EXTENSION_free(extension);
  }

  void sign_and_save(const Credentials& issuer, const std::string& path) const {
    X509_set_issuer_name(certificate.get(), X509_get_subject_name(issuer.certificate.get()));
    require(X509_sign(certificate.get(), issuer.key.get(), EVP_sha256()) > 0, "sign");
    require(PEM_write_bio_X509(create_file(path).get(), certificate.get()) == 1, "write " + path);
  }

  std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key{
      EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
  std::unique_ptr<X509, decltype(&X509_free)> certificate{X509_new(), X509_free};
};

Authority::Authority() : Authority(nullptr, 1) {}

Authority::Authority(const Authority& issuer, double days) : Authority(&issuer, days) {}

Authority::Authority(const Authority* issuer, double days) {
  std::string pattern = std::filesystem::temp_directory_path() / "cofuture-ca-XXXXXX";
  require(mkdtemp(pattern.data()) != nullptr, "create " + pattern);
  folder_ = pattern;
  own_ = std::make_unique<Credentials>(folder_.filename(), ++serial_, days);
  own_->extend(NID_basic_constraints, "critical,CA:TRUE");
  own_->sign_and_save(issuer != nullptr ? *issuer->own_ : *own_, ca_file());
}

Authority::~Authority() {
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

cofuture::TlsIdentity Authority::issue(const std::string& subject, const std::string& names,
                                       double days, const std::string& password) {
  const Credentials issued(subject, ++serial_, days);
  const std::string stem = folder_ / std::to_string(serial_);
  cofuture::TlsIdentity identity{stem + ".pem", stem + ".key"};
  issued.extend(NID_subject_alt_name, names);
  issued.sign_and_save(*own_, identity.certificate_file);
  require(PEM_write_bio_PrivateKey(create_file(identity.key_file).get(), issued.key.get(),
                                   password.empty() ? nullptr : EVP_aes_128_cbc(),
                                   reinterpret_cast<const unsigned char*>(password.data()),
                                   static_cast<int>(password.size()), nullptr, nullptr) == 1,
          "write " + identity.key_file);
  return identity;
}

std::string Authority::save(const std::string& name, const std::string& contents) const {
  const std::filesystem::path path = folder_ / name;
  std::filesystem::create_directories(path.parent_path());
  require((std::ofstream(path) << contents << std::flush).good(), "write " + name);
  return path;
}

std::string contents_of(const std::string& path) {
  std::ostringstream contents;
  require((contents << std::ifstream(path).rdbuf()).good(), "read " + path);
  return contents.str();
}

}  // namespace tls_test
