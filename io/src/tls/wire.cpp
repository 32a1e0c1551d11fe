#include "tls/wire.hpp"

#include <algorithm>
#include <cstring>
#include <new>

namespace cofuture::detail {

const BIO_METHOD* TlsWire::method() {
  // The method table is never freed, because a connection may outlive any static object.
  static const BIO_METHOD* const shared = [] {
    BIO_METHOD* created = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "cofuture");
    require_memory(created != nullptr);
    BIO_meth_set_read_ex(created, &read);
    BIO_meth_set_write_ex(created, &write);
    BIO_meth_set_ctrl(created, [](BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) {
      return command == BIO_CTRL_FLUSH ? 1L : 0L;
    });
    return created;
  }();
  return shared;
}

void TlsWire::attach(SSL* connection) {
  BIO* bio = own_new(BIO_new(method())).release();
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(connection, bio, bio);
}

void TlsWire::add_input(ConstBuffer bytes) {
  input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(consumed_));
  consumed_ = 0;
  input_.insert(input_.end(), bytes.begin(), bytes.end());
}

void TlsWire::expect_output(std::size_t plain_size) {
  constexpr std::size_t room_for_headers = 512;
  output_.reserve(output_.size() + plain_size + room_for_headers);
}

// Gives OpenSSL the waiting input, or tells OpenSSL to retry if there is none.
int TlsWire::read(BIO* bio, char* buffer, std::size_t size, std::size_t* count) noexcept {
  auto& wire = *static_cast<TlsWire*>(BIO_get_data(bio));
  BIO_clear_retry_flags(bio);
  *count = std::min(size, wire.input_size());
  if (*count == 0) {
    BIO_set_retry_read(bio);
    return 0;
  }
  std::memcpy(buffer, wire.input_.data() + wire.consumed_, *count);
  wire.consumed_ += *count;
  if (wire.input_size() == 0) {
    wire.input_ = std::vector<std::byte>();  // Frees the memory.
    wire.consumed_ = 0;
  }
  return 1;
}

int TlsWire::write(BIO* bio, const char* data, std::size_t size, std::size_t* count) noexcept {
  auto& wire = *static_cast<TlsWire*>(BIO_get_data(bio));
  BIO_clear_retry_flags(bio);
  const ConstBuffer bytes(data, size);
  try {
    wire.output_.insert(wire.output_.end(), bytes.begin(), bytes.end());
  } catch (const std::bad_alloc&) {
    return 0;
  }
  *count = size;
  return 1;
}

}  // namespace cofuture::detail
