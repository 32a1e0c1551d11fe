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
  /// An intermediate CA. With negative `days`, its certificate has expired.
  Authority(const Authority& issuer, double days);
  Authority(const Authority&) = delete;
  Authority& operator=(const Authority&) = delete;
  ~Authority();

  std::string ca_file() const { return folder_ / "ca.pem"; }

  /// `names` is in OpenSSL's notation: "DNS:a.test,IP:127.0.0.1". With negative `days`, the
  /// certificate has expired. With a `password`, the key is encrypted.
  cofuture::TlsIdentity issue(const std::string& subject, const std::string& names, double days = 1,
                              const std::string& password = {});

  /// Writes a file into the folder, and returns its path.
  std::string save(const std::string& name, const std::string& contents) const;

 private:
  struct Credentials;

  Authority(const Authority* issuer, double days);

  std::filesystem::path folder_;
  std::unique_ptr<Credentials> own_;
  long serial_ = 0;
};

std::string contents_of(const std::string& path);

}  // namespace tls_test
