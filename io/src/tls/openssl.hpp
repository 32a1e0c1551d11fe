// Owning pointers for OpenSSL's objects.
#pragma once

#include <openssl/pkcs12.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <concepts>
#include <memory>
#include <new>
#include <vector>

namespace cofuture::detail {

struct FreeOpenSsl {
  void operator()(SSL_CTX* context) const noexcept { SSL_CTX_free(context); }
  void operator()(SSL* connection) const noexcept { SSL_free(connection); }
  void operator()(BIO* bio) const noexcept { BIO_free(bio); }
  void operator()(EVP_PKEY* key) const noexcept { EVP_PKEY_free(key); }
  void operator()(GENERAL_NAMES* names) const noexcept { GENERAL_NAMES_free(names); }
  void operator()(PKCS7* bundle) const noexcept { PKCS7_free(bundle); }
  void operator()(PKCS12* archive) const noexcept { PKCS12_free(archive); }
  void operator()(X509* certificate) const noexcept { X509_free(certificate); }
  void operator()(X509_REQ* request) const noexcept { X509_REQ_free(request); }
  void operator()(X509_SIG* encrypted_key) const noexcept { X509_SIG_free(encrypted_key); }
  void operator()(X509_STORE* store) const noexcept { X509_STORE_free(store); }
  /// Frees the list, but not the certificates in it.
  void operator()(STACK_OF(X509) * list) const noexcept { sk_X509_free(list); }
};

template <class T>
  requires std::invocable<FreeOpenSsl, T*>
using OpenSslPtr = std::unique_ptr<T, FreeOpenSsl>;

using Certificates = std::vector<OpenSslPtr<X509>>;

/// Throws std::bad_alloc after a failed OpenSSL call that can fail only for lack of memory.
inline void require_memory(bool succeeded) {
  if (!succeeded) {
    throw std::bad_alloc();
  }
}

/// Owns a new object. A null pointer means that memory ran out.
template <class T>
  requires std::invocable<FreeOpenSsl, T*>
OpenSslPtr<T> own_new(T* object) {
  require_memory(object != nullptr);
  return OpenSslPtr<T>(object);
}

/// Returns one more owning pointer to a certificate.
inline OpenSslPtr<X509> share(X509* certificate) {
  X509_up_ref(certificate);
  return OpenSslPtr<X509>(certificate);
}

}  // namespace cofuture::detail
