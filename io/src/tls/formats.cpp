#include "tls/formats.hpp"

#include <openssl/err.h>

#include <algorithm>
#include <cofuture/io/detail/base/quote.hpp>
#include <optional>
#include <utility>

#include "tls/openssl.hpp"

namespace cofuture::detail {
namespace {

using Blocks = std::vector<CredentialBlock>;

constexpr std::size_t none = std::string_view::npos;
constexpr std::string_view dashes = "-----";
constexpr std::string_view begin_marker = "-----BEGIN ";
constexpr std::string_view spaces = " \t\r\n\v\f";

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

/// Removes the first line from `text`, and returns it without its indent and its line break.
std::string_view take_line(std::string_view& text) {
  std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  line.remove_prefix(std::min(line.find_first_not_of(spaces), line.size()));
  return line;
}

void replace_all(SecretBytes& text, std::string_view from, std::string_view to) {
  SecretBytes result;
  std::string_view rest = text;
  for (std::size_t at = rest.find(from); at != none; at = rest.find(from)) {
    result.append(rest.substr(0, at)).append(to);
    rest.remove_prefix(at + from.size());
  }
  text = std::move(result.append(rest));
}

/// Decodes base64 that may hold white space. Returns nothing if the text is not valid base64.
std::optional<SecretBytes> decode_base64(std::string_view text) {
  SecretBytes digits(text);
  std::erase_if(digits, [](char c) { return spaces.find(c) != none; });
  const std::size_t unpadded = std::min(digits.find('='), digits.size());
  const std::size_t padding = digits.size() - unpadded;
  if (padding > 2 || digits.find_first_not_of('=', unpadded) != none) {
    return std::nullopt;
  }
  SecretBytes decoded(digits.size(), '\0');
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(decoded.data()),
                                   bytes_of(digits), static_cast<int>(digits.size()));
  if (size <= 0) {
    return std::nullopt;
  }
  decoded.resize(static_cast<std::size_t>(size) - padding);
  return decoded;
}

bool is_comment(std::string_view line) {
  // A line of base64 may start with two slashes too, but has no dash.
  return line.starts_with('#') || line.starts_with(';') ||
         (line.starts_with("//") && line.find('-') != none);
}

/// Undoes what editors, shells and configuration files do to text.
SecretBytes plain_text(std::string_view bytes) {
  // PEM is ASCII, so UTF-16 differs from it only by zero bytes and by its byte order mark.
  SecretBytes text(bytes);
  std::erase_if(text, [](char c) { return c == '\0' || c == '\xff' || c == '\xfe'; });
  replace_all(text, "\xef\xbb\xbf", "");  // UTF-8's byte order mark.
  replace_all(text, "\xc2\xa0", " ");     // A web page's no-break space.

  // Comments go first, so that a line break spelled out in a comment cannot end the comment.
  SecretBytes kept;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = take_line(rest);
    if (!is_comment(line)) {
      kept.append(line).push_back('\n');
    }
  }
  if (kept.find("-----\\n") != none || kept.find("-----\\r") != none) {
    replace_all(kept, "\\r", "\n");
    replace_all(kept, "\\n", "\n");
  }
  return kept;
}

/// Takes one block off `text`, which starts just after "-----BEGIN ".
CredentialBlock take_pem_block(std::string_view& text) {
  CredentialBlock block;
  block.label = text.substr(0, std::min(text.find(dashes), text.find('\n')));
  text.remove_prefix(std::min(block.label.size() + dashes.size(), text.size()));
  const std::string end_marker = "-----END " + block.label + "-----";
  const std::size_t end = text.find(end_marker);
  // The label of a damaged block could run on into a key, so the error shows only its start.
  const std::string name = "its PEM block " + quote(block.label.substr(0, 24));
  if (end == none) {
    throw Unusable(name + " has no END line; the text may have been cut short");
  }
  SecretBytes digits;
  for (std::string_view body = text.substr(0, end); !body.empty();) {
    const std::string_view line = take_line(body);
    if (line.find(':') != none) {
      block.headers.append(line).push_back('\n');
    } else {
      digits.append(line);
    }
  }
  std::optional<SecretBytes> der = decode_base64(digits);
  if (!der) {
    throw Unusable(name + " is damaged: it is not valid base64");
  }
  block.der = std::move(*der);
  text.remove_prefix(end + end_marker.size());
  return block;
}

/// Returns the PEM blocks that start at the beginning of a line, after any indent or quotes.
Blocks find_pem_blocks(std::string_view text) {
  Blocks blocks;
  for (std::size_t at = text.find(begin_marker); at != none; at = text.find(begin_marker)) {
    // Other text before the marker may be someone's way to switch a certificate off.
    const std::size_t before = text.substr(0, at).find_last_not_of(" \t\"'");
    if (before == none || text[before] == '\n') {
      text.remove_prefix(at + begin_marker.size());
      blocks.push_back(take_pem_block(text));
    } else {
      text.remove_prefix(std::min(text.find('\n', at), text.size()));
    }
  }
  return blocks;
}

/// Returns the label that PEM would give to a DER object, or "" if OpenSSL cannot parse the object.
std::string label_of_der(std::string_view der) {
  const auto parses = [der](auto* parse) {
    const unsigned char* next = bytes_of(der);
    auto* object = parse(nullptr, &next, static_cast<long>(der.size()));
    FreeOpenSsl()(object);
    ERR_clear_error();
    return object != nullptr;
  };
  if (parses(d2i_X509)) {
    return "CERTIFICATE";
  }
  if (parses(d2i_PKCS7)) {
    return "PKCS7";
  }
  if (parses(d2i_PKCS12)) {
    return "PKCS12";
  }
  if (parses(d2i_X509_SIG)) {
    return "ENCRYPTED PRIVATE KEY";
  }
  if (parses(d2i_X509_REQ)) {
    return "CERTIFICATE REQUEST";
  }
  if (parses(d2i_PUBKEY)) {
    return "PUBLIC KEY";
  }
  return parses(d2i_AutoPrivateKey) ? "PRIVATE KEY" : "";
}

/// The size of the ASN.1 sequence at the start of `bytes`, or 0 if there is none.
std::size_t sequence_size(std::string_view bytes) {
  const unsigned char* content = bytes_of(bytes);
  long size = 0;
  int tag = 0;
  int tag_class = 0;
  const int form =
      ASN1_get_object(&content, &size, &tag, &tag_class, static_cast<long>(bytes.size()));
  ERR_clear_error();
  if (tag == V_ASN1_SEQUENCE && form == (V_ASN1_CONSTRUCTED | 1)) {
    return bytes.size();  // The sequence states no length, as in some PKCS#12 files.
  }
  return tag == V_ASN1_SEQUENCE && form == V_ASN1_CONSTRUCTED
             ? static_cast<std::size_t>(content - bytes_of(bytes) + size)
             : 0;
}

/// Splits bytes into consecutive DER objects. Returns none if the bytes do not start as DER.
Blocks find_der_blocks(std::string_view bytes) {
  Blocks blocks;
  while (bytes.find_first_not_of(spaces) != none) {
    const std::string_view der = bytes.substr(0, sequence_size(bytes));
    std::string label = der.empty() ? "" : label_of_der(der);
    if (label.empty()) {
      if (!blocks.empty()) {
        throw Unusable("it starts as DER, but the rest is damaged or in another format");
      }
      break;
    }
    blocks.push_back({.label = std::move(label), .headers = {}, .der = SecretBytes(der)});
    bytes.remove_prefix(der.size());
  }
  return blocks;
}

// DER goes first: a field of a DER certificate could hold text that looks like PEM.
Blocks find_der_or_pem_blocks(std::string_view bytes) {
  Blocks blocks = find_der_blocks(bytes);
  return blocks.empty() ? find_pem_blocks(plain_text(bytes)) : std::move(blocks);
}

}  // namespace

Blocks find_blocks(std::string_view bytes) {
  Blocks blocks = find_der_or_pem_blocks(bytes);
  if (blocks.empty()) {
    if (const std::optional<SecretBytes> decoded = decode_base64(plain_text(bytes))) {
      return find_der_or_pem_blocks(*decoded);
    }
  }
  return blocks;
}

}  // namespace cofuture::detail
