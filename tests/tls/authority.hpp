#pragma once

#include <cofuture/tls/identity.hpp>
#include <filesystem>
#include <memory>
#include <string>

namespace tls_test {

/// A throwaway certificate authority, whose files live in a temporary folder of its own.
class Authority {
 public:
  Authority();
  Authority(const Authority&) = delete;
  Authority& operator=(const Authority&) = delete;
  ~Authority();

  std::string ca_file() const { return folder_ / "ca.pem"; }

  /// `names` is in OpenSSL's notation: "DNS:a.test,IP:127.0.0.1". With negative `days`, the
  /// certificate has expired. With a `password`, the key is encrypted.
  cofuture::TlsIdentity issue(const std::string& subject, const std::string& names, long days = 1,
                              const std::string& password = {});

 private:
  struct Credentials;

  std::filesystem::path folder_;
  std::unique_ptr<Credentials> own_;
  long serial_ = 0;
};

}  // namespace tls_test
