#pragma once

#include <cofuture/io/buffer.hpp>
#include <cstddef>
#include <utility>
#include <vector>

#include "tls/openssl.hpp"

namespace cofuture::detail {

/// The encrypted bytes that wait between OpenSSL and the transport, in both directions. A TlsWire
/// holds no memory while it is empty, unlike OpenSSL's memory BIO, which keeps its largest size.
class TlsWire {
 public:
  TlsWire() = default;
  TlsWire(const TlsWire&) = delete;
  TlsWire& operator=(const TlsWire&) = delete;

  /// Makes `connection` read from and write to this object, which must outlive it.
  void attach(SSL* connection);

  void add_input(ConstBuffer bytes);
  std::size_t input_size() const noexcept { return input_.size() - consumed_; }

  /// Makes room at once for the records that will carry `plain_size` bytes.
  void expect_output(std::size_t plain_size);
  std::vector<std::byte> take_output() noexcept { return std::exchange(output_, {}); }
  std::size_t output_size() const noexcept { return output_.size(); }

 private:
  static const BIO_METHOD* method();
  static int read(BIO* bio, char* buffer, std::size_t size, std::size_t* count) noexcept;
  static int write(BIO* bio, const char* data, std::size_t size, std::size_t* count) noexcept;

  std::vector<std::byte> input_;
  std::size_t consumed_ = 0;  // How much of `input_` OpenSSL has read.
  std::vector<std::byte> output_;
};

}  // namespace cofuture::detail
