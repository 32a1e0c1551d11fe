// Certificates, keys and CAs in the forms in which people save them.
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "fixture.hpp"
#include "io/src/tls/formats.hpp"
#include "support/catch.hpp"

using namespace tls_test;

namespace {

using Catch::Matchers::ContainsSubstring;
using Text = const std::string&;

std::string replaced(std::string text, Text from, Text to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string utf16(Text text, bool big_endian) {
  std::string wide = big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char letter : text) {
    wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  }
  return wide;
}

std::string base64(Text bytes) {
  std::string text((bytes.size() * 2) + 4, '\0');
  const int size = EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                                   reinterpret_cast<const unsigned char*>(bytes.data()),
                                   static_cast<int>(bytes.size()));
  return text.substr(0, static_cast<std::size_t>(size));
}

auto reader_of(Text text) {
  return std::shared_ptr<BIO>(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())),
                              BIO_free);
}

std::string written_by(const std::function<int(BIO*)>& write) {
  const std::shared_ptr<BIO> bio(BIO_new(BIO_s_mem()), BIO_free);
  REQUIRE(write(bio.get()) == 1);
  std::string bytes(BIO_ctrl_pending(bio.get()), '\0');
  BIO_read(bio.get(), bytes.data(), static_cast<int>(bytes.size()));
  return bytes;
}

/// The bytes of every PEM block, one after another.
std::string der(Text pem) {
  const auto reader = reader_of(pem);
  std::string bytes;
  char* label = nullptr;
  char* headers = nullptr;
  unsigned char* data = nullptr;
  for (long size = 0; PEM_read_bio(reader.get(), &label, &headers, &data, &size) == 1;) {
    bytes.append(data, data + size);
    OPENSSL_free(label);
    OPENSSL_free(headers);
    OPENSSL_free(data);
  }
  return bytes;
}

auto parse_certificate(Text pem) {
  return std::shared_ptr<X509>(PEM_read_bio_X509(reader_of(pem).get(), nullptr, nullptr, nullptr),
                               X509_free);
}

auto parse_key(Text pem) {
  return std::shared_ptr<EVP_PKEY>(
      PEM_read_bio_PrivateKey(reader_of(pem).get(), nullptr, nullptr, nullptr), EVP_PKEY_free);
}

/// The server's certificate comes from `lower`, that from `upper`, and that from the root.
struct LongChain : Fixture {
  LongChain() { server_options.identity = {.certificate_data = chain, .key_data = key}; }

  std::error_code outcome() {
    const Handshakes both = shake_hands();
    const std::error_code client = error_of(both.client);
    const std::error_code server = error_of(both.server);
    return client ? client : server;
  }

  /// The message of the error that loading the options gives.
  std::string complaint() const {
    try {
      const TlsServer server(server_options);
      const TlsClient client(client_options);
    } catch (const std::system_error& error) {
      CHECK(error.code() == TlsErrc::bad_credentials);
      return error.what();
    }
    return "none";
  }

  Authority upper{authority, 1};
  Authority lower{upper, 1};
  TlsIdentity issued = lower.issue("service", "DNS:service.test");
  std::string root = contents_of(authority.ca_file());
  std::string upper_pem = contents_of(upper.ca_file());
  std::string lower_pem = contents_of(lower.ca_file());
  std::string leaf = contents_of(issued.certificate_file);
  std::string key = contents_of(issued.key_file);
  std::string chain = leaf + lower_pem + upper_pem;
};

TEST_CASE_METHOD(LongChain, "Credentials work however they were saved, from a file or memory") {
  const std::map<std::string, std::function<std::string(Text)>> forms{
      {"PEM", [](Text pem) { return pem; }},
      {"DER", der},
      {"CRLF", [](Text pem) { return replaced(pem, "\n", "\r\n"); }},
      {"CR", [](Text pem) { return replaced(pem, "\n", "\r"); }},
      {"indented", [](Text pem) { return "\t" + replaced(pem, "\n", " \n    "); }},
      {"blank lines", [](Text pem) { return replaced(pem, "\n", "\n\n"); }},
      {"one line", [](Text pem) { return replaced(pem, "\n", " "); }},
      {"glued", [](Text pem) { return replaced(pem, "-\n-", "--"); }},
      {"escaped", [](Text pem) { return '"' + replaced(pem, "\n", "\\n") + '"'; }},
      {"byte order marks", [](Text pem) { return replaced(pem, "-----B", "\xef\xbb\xbf-----B"); }},
      {"notes", [](Text pem) { return replaced(pem, "-----B", "0 s:CN = x\n-----B"); }},
      {"UTF-16LE", [](Text pem) { return utf16(pem, false); }},
      {"UTF-16BE", [](Text pem) { return utf16(pem, true); }},
      {"base64 of PEM", base64},
      {"base64 of DER", [](Text pem) { return base64(der(pem)) + "\n"; }},
  };
  for (const auto& [name, form] : forms) {
    CAPTURE(name);
    server_options.identity = {lower.save("chain", form(chain)), lower.save("key", form(key))};
    client_options = {.ca_file = lower.save("root", form(root))};
    CHECK(!outcome());
    server_options.identity = {.certificate_data = form(chain), .key_data = form(key)};
    client_options = {.ca_data = form(root)};
    CHECK(!outcome());
  }
}

TEST_CASE("A line of base64 that starts with two slashes is no comment") {
  const auto blocks = detail::find_blocks("-----BEGIN X-----\nYWJj\n////\n-----END X-----\n");
  REQUIRE(blocks.size() == 1);
  CHECK(blocks.front().der == "abc\xff\xff\xff");
}

TEST_CASE_METHOD(LongChain, "A chain may be in any order, with its key and its root among it") {
  std::vector<std::string> parts{leaf, lower_pem, upper_pem + root, key};
  std::ranges::sort(parts);
  for (bool more = true; more; more = std::ranges::next_permutation(parts).found) {
    const std::string all = parts[0] + parts[1] + parts[2] + parts[3];
    server_options.identity = {.certificate_data = all, .key_data = all};
    CHECK(shake_hands().ends().client.peer_subject() == "CN=service");
  }
}

TEST_CASE_METHOD(LongChain, "An encrypted key needs its password, and the error says so") {
  TlsIdentity& identity = server_options.identity;
  const auto parsed = parse_key(key);
  std::string password = "open sesame";
  const auto pkcs8 = [&](BIO* out) {
    return PEM_write_bio_PrivateKey(out, parsed.get(), EVP_aes_128_cbc(), nullptr, 0, nullptr,
                                    password.data());
  };
  SECTION("PKCS#8") { identity.key_data = written_by(pkcs8); }
  SECTION("PKCS#8 as DER") { identity.key_data = der(written_by(pkcs8)); }
  SECTION("the older format, indented") {
    const std::string pem = written_by([&](BIO* out) {
      return PEM_write_bio_PrivateKey_traditional(out, parsed.get(), EVP_aes_128_cbc(), nullptr, 0,
                                                  nullptr, password.data());
    });
    identity.key_data = replaced(pem, "\n", "\n  ");
  }
  SECTION("PKCS#12") {
    const std::shared_ptr<PKCS12> archive(
        PKCS12_create(password.c_str(), nullptr, parsed.get(), parse_certificate(leaf).get(),
                      nullptr, 0, 0, 0, 0, 0),
        PKCS12_free);
    identity.key_data = written_by([&](BIO* out) { return i2d_PKCS12_bio(out, archive.get()); });
    identity.certificate_data = identity.key_data;
    client_options.ca_file = lower.ca_file();
  }
  CHECK_THAT(complaint(), ContainsSubstring("no key_password"));
  identity.key_password = password + "\n";
  CHECK_THAT(complaint(), ContainsSubstring("key_password is wrong (it ends with a line break)"));
  identity.key_password = password;
  CHECK(!outcome());
}

TEST_CASE_METHOD(LongChain, "Any certificate of the chain may be the one that is trusted") {
  client_options.identity = server_options.identity;
  client_options.ca_file.clear();
  for (const std::string& trusted : {root, upper_pem, lower_pem, leaf, lower_pem + root}) {
    client_options.ca_data = server_options.client_ca_data = trusted;
    CHECK(!outcome());
  }
}

TEST_CASE_METHOD(LongChain, "Listed intermediates complete a chain that lacks them") {
  server_options.identity.certificate_data = leaf;
  const Handshakes both = shake_hands();
  CHECK_THROWS_WITH(both.client.get(), ContainsSubstring("left out an intermediate"));
  CHECK(error_of(both.server) == TlsErrc::refused);
  client_options = {.ca_data = root + upper_pem + lower_pem};
  CHECK(!outcome());
}

TEST_CASE_METHOD(LongChain, "Tolerance trusts nothing more than was listed") {
  const std::string unrelated = contents_of(Authority().ca_file());
  std::string trusted;
  SECTION("a sibling of the issuer") { trusted = contents_of(Authority(upper, 1).ca_file()); }
  SECTION("another certificate from the issuer") {
    trusted = contents_of(lower.issue("other", "DNS:service.test").certificate_file);
  }
  SECTION("a root that is commented out") {
    trusted = unrelated + "# " + replaced(root, "\n", "\n# ");
  }
  SECTION("a root whose first line is spoiled") { trusted = unrelated + "old " + root; }
  SECTION("a root inside a comment of one line") {
    trusted = unrelated + "# " + replaced(unrelated + root, "\n", "\\n");
  }
  SECTION("a root that is marked as refused") {
    const auto parsed = parse_certificate(root);
    X509_add1_reject_object(parsed.get(), OBJ_nid2obj(NID_server_auth));
    trusted = written_by([&](BIO* out) { return PEM_write_bio_X509_AUX(out, parsed.get()); });
  }
  SECTION("an expired CA, alone or above a valid one") {
    const Authority expired(authority, -1);
    Authority valid(expired, 1);
    const TlsIdentity own = valid.issue("service", "DNS:service.test");
    const std::string valid_pem = contents_of(valid.ca_file());
    server_options.identity = {.certificate_data = contents_of(own.certificate_file) + valid_pem,
                               .key_data = contents_of(own.key_file)};
    trusted = contents_of(expired.ca_file()) + (GENERATE(false, true) ? valid_pem : "");
  }
  client_options = {.ca_data = trusted};
  CHECK(outcome() == TlsErrc::untrusted);
}

TEST_CASE_METHOD(LongChain, "A folder of CAs needs no index, and its backups do not count") {
  lower.save("cas/root.pem.bak", root);
  lower.save("cas/.root.pem", root);
  lower.save("cas/deeper/root.pem", root);
  client_options.ca_file = std::filesystem::path(lower.save("cas/key.pem", key)).parent_path();
  CHECK_THAT(complaint(), ContainsSubstring("directory has no certificate"));
  lower.save("cas/other.pem", contents_of(Authority().ca_file()));
  CHECK(outcome() == TlsErrc::untrusted);

  lower.save(GENERATE("cas/Root.CER", "cas/0123abcd.0"), der(root));
  server_options.client_ca_file = client_options.ca_file;
  client_options.identity = server_options.identity;
  CHECK(!outcome());
  lower.save("cas/short.crt", root.substr(0, 100));
  CHECK_THAT(complaint(), ContainsSubstring("short.crt"));
}

TEST_CASE_METHOD(LongChain, "Credentials that cannot be used get their cause, and show no key") {
  const auto check = [&](const TlsIdentity& identity, Text cause) {
    server_options.identity = identity;
    CHECK_THAT(complaint(), ContainsSubstring(cause) && !ContainsSubstring(key.substr(70, 20)));
  };
  const auto check_data = [&](Text certificate, Text own_key, Text cause) {
    check({.certificate_data = certificate, .key_data = own_key}, cause);
  };
  check_data(key, chain, "no certificate, but a \"PRIVATE KEY\"");
  check_data(chain, der(leaf), "no private key, but a \"CERTIFICATE\"");
  check_data(chain, contents_of(lower.issue("x", "DNS:x").key_file), "mismatch");
  check_data(chain.substr(0, chain.size() - 40), key, "no END line");
  check_data(replaced(chain, "MII", "M*I"), key, "not valid base64");
  check_data(replaced(chain, "\nMII", "\nAAA"), key, "certificate 1 is damaged");
  check_data(replaced(chain, "-----", "\xe2\x80\x94"), key, "five plain dashes");
  check_data(der(leaf).substr(0, 99), key, "neither PEM nor complete DER");
  check_data(der(leaf) + lower_pem, key, "starts as DER");
  check_data(chain, replaced(key, "PRIVATE", "OPENSSH PRIVATE"), "OpenSSH");
  check({issued.certificate_file, lower.save("empty", "\n")}, "it is empty");
  check({issued.certificate_file, key}, "belong in key_data");
  check({std::filesystem::path(issued.key_file).parent_path(), issued.key_file}, "directory");
}

TEST_CASE_METHOD(LongChain, "Empty data is an error, and so is data beside a file") {
  server_options.client_ca_data = "";  // It must not pass for "no client certificates".
  CHECK_THAT(complaint(), ContainsSubstring("client_ca_data: it holds no certificate"));
  client_options.ca_data = root;
  CHECK_THROWS_AS(TlsClient(client_options), std::invalid_argument);
  issued.key_data = key;
  CHECK_THROWS_AS(TlsServer({.identity = issued}), std::invalid_argument);
}

}  // namespace
