// The part of TlsStream that does not depend on the type of the stream underneath. This part is not
// a template, so it is compiled into the library.
#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <vector>

namespace cofuture::detail {

class TlsConfig;

/// The stream that carries the encrypted bytes, behind an interface that hides its type.
class TlsTransport {
 public:
  virtual ~TlsTransport() = default;
  virtual Task<std::size_t> read(MutableBuffer buffer) = 0;
  virtual Task<std::size_t> write(ConstBuffer data) = 0;

  /// The socket underneath, if the stream is of a type that is known to have one.
  virtual SocketControl socket() const noexcept = 0;
};

/// What the two sides agreed on and learned in the handshake.
struct TlsFacts {
  std::string version;
  std::string alpn;
  std::string server_name;
  std::string peer_subject;
};

/// One TLS connection. The state is on the heap, so a TlsSession may move while a call is pending.
class TlsSession {
 public:
  /// Makes the server's side of a connection.
  explicit TlsSession(std::shared_ptr<const TlsConfig> config);
  /// Makes the client's side of a connection to `host`.
  TlsSession(std::shared_ptr<const TlsConfig> config, const std::string& host);

  TlsSession(TlsSession&& other) noexcept;
  TlsSession& operator=(TlsSession&& other) noexcept;
  ~TlsSession();

  Task<> handshake(std::unique_ptr<TlsTransport> transport);
  Task<std::size_t> read(MutableBuffer buffer);
  Task<std::size_t> write(ConstBuffer data);
  Task<> read_exact(MutableBuffer buffer);
  Task<> shutdown();
  Task<> close_gracefully(Nanoseconds limit);

  TlsTransport& transport() const;
  SocketControl socket() const noexcept;
  const TlsFacts& facts() const;
  std::vector<std::string> peer_alternative_names() const;

 private:
  class State;

  /// Returns the state. Throws std::logic_error if this session was moved from.
  State& state() const;

  std::unique_ptr<State> state_;
};

}  // namespace cofuture::detail
