// Finds the certificates and keys in a file's bytes, however the file was saved: as DER, or as PEM
// that is indented, on one line, in UTF-16, with "\n" spelled out, or once more in base64.
#pragma once

#include <openssl/crypto.h>

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace cofuture::detail {

/// An allocator that overwrites memory before freeing it.
template <class T>
  requires std::is_trivially_copyable_v<T>
struct WipingAllocator {
  using value_type = T;

  WipingAllocator() = default;
  template <class U>
    requires std::is_trivially_copyable_v<U>
  explicit WipingAllocator(const WipingAllocator<U>& /*other*/) noexcept {}

  T* allocate(std::size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* memory, std::size_t count) noexcept {
    OPENSSL_cleanse(memory, count * sizeof(T));
    std::allocator<T>().deallocate(memory, count);
  }
  bool operator==(const WipingAllocator&) const = default;
};

/// Bytes that may hold a private key.
using SecretBytes = std::basic_string<char, std::char_traits<char>, WipingAllocator<char>>;

/// The exception that says why credentials cannot be used. The code that catches it adds where the
/// credentials came from.
class Unusable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// One certificate, key or other object.
struct CredentialBlock {
  std::string label;    // As in PEM: "CERTIFICATE", "PRIVATE KEY", and so on. Also "PKCS12".
  std::string headers;  // The lines that say how a key of the older format is encrypted.
  SecretBytes der;
};

/// Returns the objects in `bytes`, or none if the bytes are neither PEM nor DER. Throws Unusable
/// for a damaged PEM block.
std::vector<CredentialBlock> find_blocks(std::string_view bytes);

}  // namespace cofuture::detail
