#include "tls/credentials.hpp"

#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cofuture/io/detail/base/quote.hpp>
#include <filesystem>
#include <stdexcept>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "tls/certificate.hpp"
#include "tls/error.hpp"
#include "tls/formats.hpp"

namespace cofuture::detail {
namespace {

using Blocks = std::vector<CredentialBlock>;
using Key = OpenSslPtr<EVP_PKEY>;

constexpr std::size_t largest_source = std::size_t{64} << 20;

/// Where credentials come from: a file, or bytes in memory.
struct Source {
  std::string_view role;  // "certificate", "key" or "CA file".
  std::string option;     // The start of the options' names: "key" for key_file and key_data.
  std::string_view path;  // Empty for bytes in memory.
  std::string_view data{};
};

/// Whether someone has put a file's contents where its name belongs.
bool is_contents(std::string_view path) {
  return path.find("-----BEGIN") != std::string_view::npos ||
         path.starts_with("LS0tLS1CRUdJT") ||  // "-----BEGIN" in base64.
         path.find('\0') != std::string_view::npos;
}

/// Returns the source's name for an error. The name never shows contents, which may be a private
/// key.
std::string name_of(const Source& source) {
  if (source.path.empty()) {
    return source.option + "_data";
  }
  if (is_contents(source.path)) {
    return source.option + "_file";
  }
  return "the " + std::string(source.role) + " '" + std::string(source.path) + "'";
}

/// Calls `load`, and adds the source's name to the cause of a failure.
template <std::invocable Load>
auto naming(const Source& source, Load load) {
  try {
    return load();
  } catch (const Unusable& cause) {
    ERR_clear_error();
    throw std::system_error(TlsErrc::bad_credentials,
                            "load " + name_of(source) + ": " + cause.what());
  }
}

/// Reads a whole file, but stops soon after `largest_source` bytes.
SecretBytes read_file(const std::string& path) {
  struct Open {
    ~Open() {
      if (fd >= 0) {
        ::close(fd);
      }
    }
    int fd;
  };
  constexpr std::size_t piece = 16384;
  const Open file{::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY)};
  if (file.fd < 0) {
    throw Unusable(std::generic_category().message(errno));
  }
  SecretBytes bytes;
  for (ssize_t count = 1; count != 0 && bytes.size() <= largest_source;) {
    const std::size_t filled = bytes.size();
    bytes.resize(filled + piece);
    count = ::read(file.fd, bytes.data() + filled, piece);
    if (count < 0 && errno != EINTR) {
      throw Unusable(std::generic_category().message(errno));
    }
    bytes.resize(filled + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  }
  return bytes;
}

SecretBytes read_source(const Source& source) {
  if (is_contents(source.path)) {
    throw Unusable("this is not a file's name; a file's contents belong in " + source.option +
                   "_data");
  }
  SecretBytes bytes =
      source.path.empty() ? SecretBytes(source.data) : read_file(std::string(source.path));
  if (bytes.size() > largest_source) {
    throw Unusable("it is larger than 64 MiB");
  }
  return bytes;
}

/// Throws an error that says what a source holds in place of what was `wanted`.
[[noreturn]] void throw_missing(const std::string& wanted, std::string_view bytes,
                                const Blocks& blocks) {
  const std::string start = "it holds no " + wanted;
  if (!blocks.empty()) {
    throw Unusable(start + ", but a " + quote(blocks.front().label));
  }
  if (bytes.find_first_not_of(" \t\r\n") == std::string_view::npos) {
    throw Unusable(start + ": it is empty");
  }
  if (bytes.find("BEGIN ") != std::string_view::npos) {
    throw Unusable(start + ": a PEM line must start with \"-----BEGIN\", with five plain dashes");
  }
  throw Unusable(start + ": it is neither PEM nor complete DER");
}

/// Parses a block with OpenSSL's `parse` function. Returns null if that function refuses the block.
template <class T>
  requires std::invocable<FreeOpenSsl, T*>
OpenSslPtr<T> parse_with(T* (*parse)(T**, const unsigned char**, long),
                         const CredentialBlock& block) {
  const auto* next = reinterpret_cast<const unsigned char*>(block.der.data());
  return OpenSslPtr<T>(parse(nullptr, &next, static_cast<long>(block.der.size())));
}

/// Throws an error that says why `what` could not be decrypted.
[[noreturn]] void throw_locked(const std::string& what, const std::string& password) {
  if (password.empty()) {
    throw Unusable(what + " is encrypted, and no key_password was given");
  }
  if (ERR_GET_REASON(ERR_peek_error()) == ERR_R_UNSUPPORTED) {
    throw Unusable(what + " is encrypted with an old cipher that OpenSSL no longer offers");
  }
  const bool line_break = password.ends_with('\n') || password.ends_with('\r');
  throw Unusable(what + " is encrypted, and the key_password is wrong" +
                 (line_break ? " (it ends with a line break)" : ""));
}

struct Archive {
  Key key;
  Certificates certificates;
};

/// Decrypts a PKCS#12 block, and returns its key and its certificates.
Archive open_pkcs12(const CredentialBlock& block, const std::string& password) {
  EVP_PKEY* key = nullptr;
  X509* own = nullptr;
  STACK_OF(X509)* others = nullptr;
  if (PKCS12_parse(parse_with(d2i_PKCS12, block).get(), password.c_str(), &key, &own, &others) !=
      1) {
    throw_locked("this PKCS#12 file", password);
  }
  Archive archive{.key = Key(key), .certificates = {}};
  const OpenSslPtr<STACK_OF(X509)> list(others);
  if (own != nullptr) {
    archive.certificates.emplace_back(own);
  }
  for (int i = 0; i < sk_X509_num(others); ++i) {
    archive.certificates.emplace_back(sk_X509_value(others, i));
  }
  return archive;
}

Certificates open_pkcs7(const CredentialBlock& block) {
  const auto bundle = parse_with(d2i_PKCS7, block);
  if (bundle == nullptr || OBJ_obj2nid(bundle->type) != NID_pkcs7_signed ||
      bundle->d.sign == nullptr) {
    throw Unusable("its PKCS#7 block is damaged, or is no bundle of certificates");
  }
  Certificates certificates;
  for (int i = 0; i < sk_X509_num(bundle->d.sign->cert); ++i) {
    certificates.push_back(share(sk_X509_value(bundle->d.sign->cert, i)));
  }
  return certificates;
}

/// Returns the certificates in all the blocks. A PKCS#12 block is opened only if there is a
/// `password`, which may be empty.
Certificates certificates_in(const Blocks& blocks, const std::string* password) {
  Certificates all;
  for (const CredentialBlock& block : blocks) {
    Certificates found;
    if (block.label == "CERTIFICATE" || block.label == "X509 CERTIFICATE" ||
        block.label == "TRUSTED CERTIFICATE") {
      // The last kind also says for which uses the certificate is trusted or refused.
      found.push_back(parse_with(block.label.starts_with('T') ? d2i_X509_AUX : d2i_X509, block));
      if (found.back() == nullptr) {
        throw Unusable("the PEM block of certificate " + std::to_string(all.size() + 1) +
                       " is damaged: " + take_openssl_reason());
      }
    } else if (block.label == "PKCS7") {
      found = open_pkcs7(block);
    } else if (block.label == "PKCS12" && password != nullptr) {
      found = open_pkcs12(block, *password).certificates;
    }
    std::ranges::move(found, std::back_inserter(all));
  }
  return all;
}

Certificates load_certificates(const Source& source, const std::string* password) {
  return naming(source, [&] {
    const SecretBytes bytes = read_source(source);
    const Blocks blocks = find_blocks(bytes);
    Certificates certificates = certificates_in(blocks, password);
    if (certificates.empty()) {
      throw_missing("certificate", bytes, blocks);
    }
    return certificates;
  });
}

/// Gives OpenSSL the password. OpenSSL's own callback would ask on the terminal, and wait.
int give_password(char* buffer, int size, int /*writing*/, void* password) noexcept {
  const auto& text = *static_cast<const std::string*>(password);
  if (text.empty() || std::cmp_greater(text.size(), size)) {
    return -1;
  }
  return static_cast<int>(text.copy(buffer, text.size()));
}

Key decrypt_key(const CredentialBlock& block, const std::string& password) {
  // Only OpenSSL's PEM reader knows both kinds of encryption, so the block becomes clean PEM.
  const auto pem = own_new(BIO_new(BIO_s_secmem()));
  require_memory(PEM_write_bio(pem.get(), block.label.c_str(), block.headers.c_str(),
                               reinterpret_cast<const unsigned char*>(block.der.data()),
                               static_cast<long>(block.der.size())) > 0);
  Key key(PEM_read_bio_PrivateKey(pem.get(), nullptr, give_password,
                                  const_cast<std::string*>(&password)));
  if (key == nullptr) {
    ERR_clear_error();  // The reader tries many formats, so its reasons say nothing.
    throw_locked("the key", password);
  }
  return key;
}

/// Returns the private key in a block, or null if the block is of another kind.
Key key_in(const CredentialBlock& block, const std::string& password) {
  if (block.label == "PKCS12") {
    return open_pkcs12(block, password).key;
  }
  if (!block.label.ends_with("PRIVATE KEY")) {
    return nullptr;
  }
  if (block.label.starts_with("OPENSSH")) {
    throw Unusable("it holds a key in OpenSSH's format, which is not the PEM that TLS uses");
  }
  if (block.label.starts_with("ENCRYPTED") ||
      block.headers.find("ENCRYPTED") != std::string::npos) {
    return decrypt_key(block, password);
  }
  Key key = parse_with(d2i_AutoPrivateKey, block);
  if (key == nullptr) {
    throw Unusable("the PEM block of its private key is damaged");
  }
  return key;
}

Key load_key(const Source& source, const std::string& password) {
  return naming(source, [&] {
    const SecretBytes bytes = read_source(source);
    const Blocks blocks = find_blocks(bytes);
    for (const CredentialBlock& block : blocks) {
      if (Key key = key_in(block, password)) {
        return key;
      }
    }
    throw_missing("private key", bytes, blocks);
  });
}

/// Puts the key's own certificate first, and each issuer after what it issued. The others stay at
/// the end, since a peer may need them for another path. Returns false if no certificate is the
/// key's.
bool sort_chain(Certificates& chain, const EVP_PKEY* key) {
  const auto own = std::ranges::find_if(chain, [&](const auto& candidate) {
    // The key of an issuer further down is the wrong key, not a chain in the wrong order.
    const auto issued = [&](const auto& other) {
      return names_as_issuer(other.get(), candidate.get()) &&
             X509_check_private_key(other.get(), key) != 1;
    };
    return X509_check_private_key(candidate.get(), key) == 1 &&
           (candidate == chain.front() || std::ranges::none_of(chain, issued));
  });
  ERR_clear_error();
  if (own == chain.end()) {
    return false;
  }
  std::rotate(chain.begin(), own, own + 1);
  for (auto last = chain.begin(); last + 1 != chain.end(); ++last) {
    const auto issuer = std::find_if(last + 1, chain.end(), [&](const auto& candidate) {
      return names_as_issuer(last->get(), candidate.get());
    });
    if (issuer == chain.end()) {
      break;
    }
    std::rotate(last + 1, issuer, issuer + 1);
  }
  return true;
}

void require_accepted(bool accepted) {
  if (!accepted) {
    throw Unusable(take_openssl_reason());
  }
}

/// Whether a file in a folder of CAs should be read. Backups, such as "old.pem.bak", and hidden
/// files must not become trusted.
bool is_certificate_name(const std::filesystem::path& path) {
  static constexpr std::array<std::string_view, 6> endings{".pem",  ".crt", ".cer",
                                                           ".cert", ".der", ".p7b"};
  std::string ending = path.extension();
  std::ranges::transform(ending, ending.begin(), [](char c) {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  });
  const std::string stem = path.stem();
  // `openssl rehash` makes names such as "5ed36f99.0".
  const bool hashed =
      stem.size() == 8 && stem.find_first_not_of("0123456789abcdef") == std::string::npos &&
      ending.size() > 1 && ending.find_first_not_of("0123456789", 1) == std::string::npos;
  return !stem.starts_with('.') && (hashed || std::ranges::count(endings, ending) != 0);
}

/// Returns the certificates of all the certificate files in a folder, in the order of their names.
Certificates load_folder(const Source& folder) {
  std::vector<std::string> paths;
  try {
    for (const auto& entry : std::filesystem::directory_iterator(folder.path)) {
      std::error_code broken_link;
      if (is_certificate_name(entry.path()) && entry.is_regular_file(broken_link)) {
        paths.push_back(entry.path());
      }
    }
  } catch (const std::filesystem::filesystem_error& error) {
    throw Unusable(error.code().message());
  }
  std::ranges::sort(paths);
  Certificates all;
  for (const std::string& path : paths) {
    const Source file{.role = folder.role, .option = folder.option, .path = path};
    Certificates found =
        naming(file, [&] { return certificates_in(find_blocks(read_source(file)), nullptr); });
    std::ranges::move(found, std::back_inserter(all));
  }
  if (all.empty()) {
    throw Unusable("this directory has no certificate in a .pem, .crt, .cer, .der or .p7b file");
  }
  return all;
}

}  // namespace

/// Loads the chain and the key, checks that they match, and gives them to OpenSSL.
void use_identity(SSL_CTX* context, const TlsIdentity& identity) {
  const Source certificate{"certificate", "certificate", identity.certificate_file,
                           identity.certificate_data};
  const Source key_source{"key", "key", identity.key_file, identity.key_data};
  for (const Source* source : {&certificate, &key_source}) {
    if (source->path.empty() == source->data.empty()) {
      throw std::invalid_argument("cofuture: a TlsIdentity needs either a " + source->option +
                                  "_file or " + source->option + "_data");
    }
  }
  Certificates chain = load_certificates(certificate, &identity.key_password);
  const Key key = load_key(key_source, identity.key_password);
  naming(key_source, [&] {
    if (!sort_chain(chain, key.get())) {
      throw Unusable("key mismatch: it does not belong to " + name_of(certificate));
    }
  });
  naming(certificate, [&] {
    require_accepted(SSL_CTX_use_certificate(context, chain.front().get()) == 1);
    for (std::size_t i = 1; i < chain.size(); ++i) {
      require_accepted(SSL_CTX_ctrl(context, SSL_CTRL_CHAIN_CERT, 1, chain[i].get()) == 1);
    }
  });
  naming(key_source, [&] { require_accepted(SSL_CTX_use_PrivateKey(context, key.get()) == 1); });
}

Certificates load_authorities(const std::string& option, const std::string& path,
                              const std::optional<std::string>& data) {
  if (data && !path.empty()) {
    throw std::invalid_argument("cofuture: set " + option + "_file or " + option +
                                "_data, not both");
  }
  const Source source{"CA file", option, path, data ? *data : std::string_view()};
  std::error_code unreadable;  // Is ignored: opening the path as a file will give the reason.
  if (!is_contents(path) && std::filesystem::is_directory(path, unreadable)) {
    return naming(source, [&] { return load_folder(source); });
  }
  return load_certificates(source, nullptr);
}

}  // namespace cofuture::detail
