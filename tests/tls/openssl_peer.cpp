#include "openssl_peer.hpp"

#include <fcntl.h>
#include <openssl/err.h>

#include <atomic>
#include <csignal>
#include <ctime>
#include <stdexcept>
#include <utility>

namespace {

std::atomic<long> seconds_ahead = 0;

void require(bool done, const char* what) {
  if (!done) {
    throw std::runtime_error(std::string("the OpenSSL peer could not ") + what);
  }
}

}  // namespace

// It replaces the C library's function in this program, for OpenSSL too.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's name is reserved.
extern "C" std::time_t time(std::time_t* result) noexcept {
  timespec real{};
  ::clock_gettime(CLOCK_REALTIME, &real);
  const std::time_t shown = real.tv_sec + seconds_ahead;
  if (result != nullptr) {
    *result = shown;
  }
  return shown;
}

namespace tls_test {

LaterTime::LaterTime(long seconds) { seconds_ahead = seconds; }
LaterTime::~LaterTime() { seconds_ahead = 0; }

OpenSslPeer::OpenSslPeer(cofuture::TcpStream socket, int version,
                         const std::optional<cofuture::TlsIdentity>& identity)
    : socket_(std::move(socket)), previous_sigpipe_(std::signal(SIGPIPE, SIG_IGN)) {
  const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_method()),
                                                                  SSL_CTX_free);
  SSL_CTX_set_max_proto_version(context.get(), version);
  if (identity) {
    require(
        SSL_CTX_use_certificate_chain_file(context.get(), identity->certificate_file.c_str()) == 1,
        "load its certificate");
    require(SSL_CTX_use_PrivateKey_file(context.get(), identity->key_file.c_str(),
                                        SSL_FILETYPE_PEM) == 1,
            "load its key");
  }
  ssl_.reset(SSL_new(context.get()));
  require(::fcntl(socket_.native_handle(), F_SETFL, 0) == 0, "make its socket block");
  SSL_set_fd(ssl_.get(), socket_.native_handle());
}

OpenSslPeer::~OpenSslPeer() {
  ERR_clear_error();
  std::signal(SIGPIPE, previous_sigpipe_);
}

bool OpenSslPeer::accept() { return SSL_accept(ssl_.get()) == 1; }

bool OpenSslPeer::connect(const Session& resumed) {
  SSL_set_session(ssl_.get(), resumed.get());
  return SSL_connect(ssl_.get()) == 1;
}

void OpenSslPeer::write(const std::string& data) {
  std::size_t count = 0;
  require(SSL_write_ex(ssl_.get(), data.data(), data.size(), &count) == 1, "write");
}

std::string OpenSslPeer::read(std::size_t count) {
  std::string data(count, '\0');
  std::size_t filled = 0;
  std::size_t piece = 0;
  while (filled < count && SSL_read_ex(ssl_.get(), &data[filled], count - filled, &piece) == 1) {
    filled += piece;
  }
  data.resize(filled);
  return data;
}

bool OpenSslPeer::ends_cleanly() {
  return read(1).empty() && (SSL_get_shutdown(ssl_.get()) & SSL_RECEIVED_SHUTDOWN) != 0;
}

}  // namespace tls_test
